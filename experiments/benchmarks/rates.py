"""Time and peak memory of the Jacobi and cyclic radii on a large sparse Hessian, beside plain SciPy.

The Hessian is diagonally dominant, on a random graph. Each solver runs in a process of its own.
"""

import argparse
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, eigs, eigsh, spsolve_triangular

import saa_cd as sc


def hessian(size):
    """About ten neighbours for each variable, and a diagonal 10% to 50% above their weights' sum."""
    rng = np.random.default_rng(0)
    tails = rng.integers(size, size=5 * size)
    heads = (tails + rng.integers(1, size, len(tails))) % size
    weights = sparse.coo_array((rng.uniform(0.1, 1, len(tails)), (tails, heads)), shape=(size, size))
    weights = sparse.csr_array(weights + weights.T)
    return (
        sparse.diags_array(weights.sum(axis=1) * rng.uniform(1.1, 1.5, size) + 0.01, format="csr") - weights
    )


def ours(H, name):
    """With the checks of the assumptions, and the cross-check of the cyclic radius."""
    method, size = {"jacobi": sc.Jacobi(), "cyclic": sc.Cyclic()}[name], H.shape[0]
    return sc.rate(sc.Quadratic(H), sc.Polyhedron(size), method=method, at=np.zeros(size)).radius


def peer(H, name):
    """One call of ARPACK on the textbook iteration matrix."""
    options = {"k": 1, "tol": 1e-9, "v0": np.ones(H.shape[0]), "return_eigenvectors": False}
    if name == "jacobi":
        root = sparse.diags_array(H.diagonal() ** -0.5)
        return abs(eigsh(sparse.eye_array(H.shape[0]) - root @ H @ root, **options)[0])
    lower, upper = sparse.tril(H, format="csr"), sparse.triu(H, 1, format="csr")
    sweep = LinearOperator(H.shape, lambda v: -spsolve_triangular(lower, upper @ v), dtype=float)
    return abs(eigs(sweep, **options)[0])


def timed(solver, name, size):
    H, start = hessian(size), time.perf_counter()
    radius = solver(H, name)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return radius, time.perf_counter() - start, peak / 1e6


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--small", action="store_true", help="2,000 variables in place of 100,000")
    size = 2000 if parser.parse_args().small else 100_000
    print(f"{size:,} variables\n{'map':<8}{'solver':<8}{'radius':>12}{'seconds':>10}{'peak MB':>10}")
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
        for name in ("jacobi", "cyclic"):
            for label, solver in (("saa-cd", ours), ("SciPy", peer)):
                radius, seconds, peak = pool.submit(timed, solver, name, size).result()
                print(f"{name:<8}{label:<8}{radius:>12.8f}{seconds:>10.1f}{peak:>10.0f}")


if __name__ == "__main__":
    main()
