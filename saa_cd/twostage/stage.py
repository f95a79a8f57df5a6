"""The data of the second stage, and how they depend on the decision and the draw."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from .entries import Entries


@dataclass(frozen=True)
class Affine:
    """The vector ``base + slope @ xi``."""

    base: np.ndarray
    slope: sparse.csr_array

    def at(self, xi: np.ndarray) -> np.ndarray:
        """One row for each of the draws (q, d)."""
        return np.ascontiguousarray(self.base + (self.slope @ xi.T).T)

    def part(self, index: np.ndarray) -> Affine:
        return Affine(self.base[index], self.slope[index])

    @cached_property
    def varying(self) -> np.ndarray:
        return np.diff(self.slope.indptr) > 0

    @cached_property
    def matrix(self) -> np.ndarray:
        """The dense matrix that multiplies (1, xi)."""
        return np.column_stack([self.base, self.slope.toarray()])


@dataclass(frozen=True)
class Limits:
    """``lower <= (y, W y) <= upper`` at one first-stage decision: the n bounds, then the r rows."""

    lower: Affine
    upper: Affine
    reach: float  # the largest entry of T x, as far as that is not random


@dataclass(frozen=True)
class Stage:
    """``min q'y + y'Py/2`` over ``row_lower <= T x + W y <= row_upper`` and ``y_lower <= y <= y_upper``.

    The arrays hold zero wherever ``random`` sets an entry, so a scenario is their sum with the draw's part.
    """

    q: np.ndarray
    T: sparse.csr_array
    W: sparse.csr_array
    P: sparse.csr_array | None
    row_lower: np.ndarray
    row_upper: np.ndarray
    y_lower: np.ndarray
    y_upper: np.ndarray
    random: dict[str, Entries]
    width: int

    @cached_property
    def cost(self) -> Affine:
        return affine(self.q, self.random["q"], self.width)

    @cached_property
    def links(self) -> np.ndarray:
        """The rows that involve x, whose multipliers make the gradient."""
        return np.union1d(np.flatnonzero(np.diff(self.T.indptr)), self.random["T"].i).astype(np.intp)

    @cached_property
    def dense(self) -> tuple[np.ndarray, np.ndarray | None]:
        """W and P."""
        return self.W.toarray(), None if self.P is None else self.P.toarray()

    def limits(self, x: np.ndarray) -> Limits:
        entries, n = self.random["T"], len(self.q)
        shift = self.T @ x + np.bincount(entries.i, entries.offset * x[entries.j], len(self.row_lower))
        shift = np.concatenate([np.zeros(n), shift])
        sides = [Affine(side.base - shift, side.slope) for side in self._limits_at_zero]
        if len(entries):
            tilt = sparse.csr_array(
                (x[entries.j], (n + entries.i, entries.column)), shape=sides[0].slope.shape
            )
            sides = [Affine(side.base, side.slope - tilt) for side in sides]
        return Limits(sides[0], sides[1], float(np.abs(shift).max()))

    @cached_property
    def equal(self) -> np.ndarray:
        """The bounds and rows whose two limits agree in every scenario."""
        lower, upper = self._limits_at_zero
        return (lower.base == upper.base) & (abs(lower.slope - upper.slope).sum(axis=1) == 0)

    def lift(self, x: np.ndarray) -> np.ndarray:
        """The matrix that takes (1, xi) to (1, xi, the linking rows of T x)."""
        entries, d = self.random["T"], 1 + self.width
        lift = np.eye(d + len(self.links), d)
        lift[d:, 0] = self._linking @ x
        rows = d + np.searchsorted(self.links, entries.i)
        np.add.at(lift[:, 0], rows, entries.offset * x[entries.j])
        np.add.at(lift, (rows, 1 + entries.column), x[entries.j])
        return lift

    def matrix(self, kind: str, fixed: np.ndarray, xi: np.ndarray) -> np.ndarray:
        """The dense T or W of one scenario, given its ``fixed`` part."""
        entries = self.random[kind]
        if not len(entries):
            return fixed
        full = fixed.copy()
        full[entries.i, entries.j] = entries.values(xi)
        return full

    def slopes(self, prices: np.ndarray, xi: np.ndarray, mix: sparse.csr_array) -> np.ndarray:
        """``mix @ gradients``, where a scenario's gradient in x is ``-T' prices``."""
        slopes = -(mix @ prices) @ self._linking
        entries = self.random["T"]
        if len(entries):
            terms = prices[:, np.searchsorted(self.links, entries.i)] * entries.values(xi)
            np.subtract.at(slopes.T, entries.j, (mix @ terms).T)
        return slopes

    def softened(self, mu: float) -> Stage:
        """Every row may be missed, at a price of (distance)^2 / (2 mu)."""
        r, n = self.W.shape
        own = sparse.csr_array((n, n)) if self.P is None else self.P
        return replace(
            self,
            q=np.concatenate([self.q, np.zeros(r)]),
            W=sparse.hstack([self.W, sparse.eye_array(r)], format="csr"),
            P=sparse.block_diag([own, sparse.eye_array(r) / mu], format="csr"),
            y_lower=np.concatenate([self.y_lower, np.full(r, -np.inf)]),
            y_upper=np.concatenate([self.y_upper, np.full(r, np.inf)]),
        )

    @cached_property
    def elastic(self) -> Stage:
        """The linear program whose value is the least total violation of the rows."""
        r, n = self.W.shape
        return replace(
            self,
            q=np.concatenate([np.zeros(n), np.ones(2 * r)]),
            W=sparse.hstack([self.W, sparse.eye_array(r), -sparse.eye_array(r)], format="csr"),
            P=None,
            y_lower=np.concatenate([self.y_lower, np.zeros(2 * r)]),
            y_upper=np.concatenate([self.y_upper, np.full(2 * r, np.inf)]),
            random={**self.random, "q": self.random["q"].none()},
        )

    def magnitudes(self, xi: np.ndarray) -> tuple[float, float]:
        """Typical sizes of a quantity and of a price, from the data and the first draws."""
        head = xi[:16]
        sides = [side.at(head) for side in self._limits_at_zero]
        quantity = _typical(np.concatenate(sides, axis=None))
        bends = [] if self.P is None or self.q.any() or len(self.random["q"]) else self.P.data * quantity
        return quantity, _typical(np.concatenate([self.cost.at(head), bends], axis=None))

    def extent(self, xi: np.ndarray) -> float:
        """The largest finite limit, drawn ones included."""
        columns = np.concatenate([side.slope.indices for side in self._limits_at_zero])
        limits = np.concatenate([side.base for side in self._limits_at_zero])
        return float(
            max(
                np.abs(limits[np.isfinite(limits)]).max(initial=0),
                np.abs(xi[:, np.unique(columns)]).max(initial=0),
            )
        )

    def crossed(self, xi: np.ndarray) -> np.ndarray:
        """The scenarios in which a lower limit is above its upper one, whatever x is."""
        lower, upper = self._limits_at_zero
        bounded = np.isfinite(lower.base) & np.isfinite(upper.base)
        index = np.flatnonzero(bounded & (lower.varying | upper.varying) & ~self.equal)
        if not len(index):
            return np.zeros(len(xi), dtype=bool)
        return np.asarray((lower.part(index).at(xi) > upper.part(index).at(xi)).any(axis=1))

    @cached_property
    def _linking(self) -> sparse.csr_array:
        return self.T[self.links]

    @cached_property
    def _limits_at_zero(self) -> list[Affine]:
        sides = []
        for side in ("y_lower", "row_lower"), ("y_upper", "row_upper"):
            parts = [affine(getattr(self, kind), self.random[kind], self.width) for kind in side]
            slope = sparse.vstack([part.slope for part in parts], format="csr")
            sides.append(Affine(np.concatenate([part.base for part in parts]), slope))
        return sides


def affine(base: np.ndarray, entries: Entries, width: int) -> Affine:
    """A vector with its random entries, where ``base`` holds 0."""
    slope = sparse.csr_array(
        (np.full(len(entries), entries.sign), (entries.i, entries.column)), shape=(len(base), width)
    )
    return Affine(base + np.bincount(entries.i, entries.offset, len(base)), slope)


def _typical(numbers: np.ndarray) -> float:
    """The power of two nearest the median size of the finite numbers that are not zero."""
    sizes = np.abs(numbers[np.isfinite(numbers) & (numbers != 0)])
    return float(2.0 ** np.round(np.log2(np.median(sizes)))) if sizes.size else 1.0
