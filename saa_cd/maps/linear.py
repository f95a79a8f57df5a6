"""A map's derivative at a solution, in the coordinates of the solution's face.

With E the face's basis, H is EᵀHE and the metric is EᵀT⁻¹E. They are sparse where the Hessian is.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from ..arguments import Array, Matrix, dense
from ..polyhedra import Face


def on_face(M: Matrix, face: Face) -> Matrix:
    """EᵀME for a symmetric M, which is diagonal if 1-D."""
    E = face.basis
    if M.ndim == 1:
        M = sparse.diags_array(M)
    reduced = E.T @ (E.T @ M).T
    return sparse.csr_array(reduced) if sparse.issparse(reduced) else reduced


def solver(M: Matrix, **options: object) -> Callable[[Array], Array]:
    """The function V → M⁻¹V."""
    if M.shape[0] == 0:
        return np.array
    if sparse.issparse(M):
        from scipy.sparse.linalg import splu

        return splu(sparse.csc_array(M), **options).solve
    return np.linalg.inv(M).__matmul__


@dataclass(frozen=True, eq=False)
class Linearisation:
    """M = I − metric⁻¹H: all directions step at once."""

    face: Face
    H: Matrix
    metric: Matrix

    @cached_property
    def solve(self) -> Callable[[Array], Array]:
        """The function V → NV, where M = I − NH."""
        return solver(self.metric)

    def apply(self, V: Array) -> Array:
        """MV. For the random map, M is the mean."""
        return V - self.solve(self.H @ V)

    @cached_property
    def matrix(self) -> Array:
        return self.apply(np.eye(self.H.shape[0]))

    def realised(self, block: int | None) -> Array:
        """M of one application, given the block that it took."""
        return self.matrix

    def second_moment(self, S: Array) -> Array:
        """E[M S Mᵀ]."""
        return self.matrix @ S @ self.matrix.T


class CyclicLinearisation(Linearisation):
    """M = I − (metric − L)⁻¹H, where −L is the part of H below its diagonal blocks."""

    @cached_property
    def splitting(self) -> Matrix:
        blocks = self.face.direction_blocks
        if not sparse.issparse(self.H):
            return dense(self.metric) + self.H * (blocks[:, None] > blocks)
        H = sparse.coo_array(self.H)
        below = blocks[H.row] > blocks[H.col]
        return self.metric + sparse.csr_array((H.data[below], (H.row[below], H.col[below])), shape=H.shape)

    @cached_property
    def solve(self) -> Callable[[Array], Array]:
        if not sparse.issparse(self.splitting):
            return solver(self.splitting)
        # The transpose is block upper triangular: in its own order it factorises without fill.
        from scipy.sparse.linalg import splu

        if self.H.shape[0] == 0:
            return np.array
        factors = splu(sparse.csc_array(self.splitting.T), permc_spec="NATURAL", diag_pivot_thresh=0)
        return lambda V: factors.solve(V, trans="T")


@dataclass(frozen=True, eq=False)
class RandomLinearisation(Linearisation):
    """G_i = I − P_i metric⁻¹H with probability π_i."""

    probabilities: Array

    @cached_property
    def chances(self) -> Array:
        """For each direction, the probability that its block is drawn."""
        return self.probabilities[self.face.direction_blocks]

    @cached_property
    def gain(self) -> Array:
        """metric⁻¹H, dense."""
        return self.solve(dense(self.H))

    def apply(self, V: Array) -> Array:
        return V - (self.chances * self.solve(self.H @ V).T).T

    def realised(self, block: int | None) -> Array:
        return np.eye(len(self.chances)) - (self.face.direction_blocks == block)[:, None] * self.gain

    def second_moment(self, S: Array) -> Array:
        blocks, pulled = self.face.direction_blocks, self.gain @ S
        mean = self.chances[:, None] * pulled
        return S - mean - mean.T + (blocks[:, None] == blocks) * (mean @ self.gain.T)
