"""Problems that are built around a known solution, for the tests of the rates."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse

import saa_cd as sc

K = np.array([[2.0, -1, 0], [-1, 2, -1], [0, -1, 2]])
STRONG = np.full((3, 3), 0.8) + 0.2 * np.eye(3)
SQUARE = np.array([[4.0, -1, -1, 0], [-1, 4, 0, -1], [-1, 0, 4, -1], [0, -1, -1, 4]])


def free_rate(H, method, **options):
    """The rate of ½xᵀHx without constraints."""
    size = np.shape(H)[0]
    return sc.rate(sc.Quadratic(H), sc.Polyhedron(size), method=method, at=np.zeros(size), **options)


def banded(size, *bands):
    offsets = range(1 - len(bands), len(bands))
    values = [float(bands[abs(offset)]) for offset in offsets]
    return sparse.diags_array(values, offsets=offsets, shape=(size, size), format="csr")


def on_graph(size, rng):
    """A diagonally dominant Hessian on a random sparse graph."""
    tails = rng.integers(size, size=3 * size)
    heads = (tails + rng.integers(1, size, len(tails))) % size
    weights = sparse.csr_array((rng.uniform(0.1, 1, len(tails)), (tails, heads)), shape=(size, size))
    weights = weights + weights.T
    return sparse.csr_array(sparse.diags_array(1.3 * weights.sum(axis=1) + 0.1) - weights)


@dataclass
class Planted:
    """``directions`` spans the face of ``x``, and is found from the planted normals alone."""

    f: object
    X: sc.Polyhedron
    x: np.ndarray
    H: np.ndarray
    directions: np.ndarray


def planted(seed, *, quadratic=True):
    """Shuffled blocks of 1 to 4 variables: boxes, simplices, slanted rows and equalities."""
    rng = np.random.default_rng(seed)
    sizes = [*rng.integers(1, 5, size=rng.integers(1, 4)), 3]
    size = sum(sizes)
    blocks = np.split(rng.permutation(size), np.cumsum(sizes)[:-1])
    x = rng.uniform(1, 2, size)
    lb, ub, rows, normals = x - 1, x + 1, [], [np.zeros(size)]
    for block in blocks:
        kind = rng.choice(["box", "simplex", "slanted", "equality"]) if len(block) > 1 else "box"
        if len(block) != 2 and rng.random() < 0.5:
            side = rng.choice([-1, 1])
            (lb if side < 0 else ub)[block[0]] = x[block[0]]
            normals.append(side * np.eye(size)[block[0]])
        if kind != "box":
            row, spare = np.zeros((2, size))
            row[block] = (
                1 if kind == "simplex" else rng.choice([-1, 1], len(block)) * rng.uniform(0.5, 2, len(block))
            )
            rows.append((row, -np.inf if kind == "slanted" else row @ x, row @ x))
            normals.append(row)
            if kind != "simplex":
                spare[block] = rng.normal(size=len(block))
                rows.append((spare, -np.inf, spare @ x + 1))
    constraints = [(row[None], lower, upper) for row, lower, upper in rows]
    X = sc.Polyhedron(size, lb=lb, ub=ub, constraints=constraints, blocks=[own.tolist() for own in blocks])
    slope = -rng.uniform(0.5, 2, len(normals)) @ normals
    mixing = rng.normal(size=(size, size))
    H = np.eye(size) + 0.15 * mixing @ mixing.T / size  # its eigenvalues lie in (1, 2), so unit steps pass
    if quadratic:
        f = sc.Quadratic(sparse.csr_array(H) if seed % 2 else H, slope - H @ x)
    else:
        rest = H - np.eye(size)
        f = sc.Function(
            lambda y: np.exp(y - x).sum() + (slope - 1) @ (y - x) + (y - x) @ rest @ (y - x) / 2,
            lambda y: np.exp(y - x) + slope - 1 + rest @ (y - x),
            lambda y: np.diag(np.exp(y - x)) + rest,
            lipschitz=H + 2 * np.eye(size),
        )
    return Planted(f, X, x, H, linalg.null_space(normals))


def seam(H, normal, jump):
    """½xᵀHx + ½·jump·max(normal·x, 0)², and the Hessians of its two pieces."""
    normal = np.asarray(normal, dtype=float)
    pieces = [H, H + jump * np.outer(normal, normal)]
    f = sc.Function(
        lambda x: x @ pieces[int(normal @ x > 0)] @ x / 2,
        lambda x: pieces[int(normal @ x > 0)] @ x,
        lambda x: pieces[int(normal @ x > 0)],
        lipschitz=pieces[1],
    )
    return f, pieces
