"""Checks that a matrix is the Hessian of a convex function."""

import numpy as np
from scipy import sparse

from ..arguments import Matrix, dense

FACTORISED = 3000  # the largest size that is settled by a factorisation
SLACK = 1e-6


def require_symmetric(H: Matrix, name: str) -> Matrix:
    """H without the asymmetry of rounding."""
    if abs(H - H.T).max() > SLACK * abs(H).max():
        raise ValueError(f"{name} must be symmetric; give both of its triangles")
    return (H + H.T) / 2


def require_convex(H: Matrix, name: str) -> None:
    """Refuse a symmetric H that has a plainly negative eigenvalue."""
    diagonal = H.diagonal()
    if (abs(H).sum(axis=1) <= 2 * diagonal * (1 + SLACK)).all():
        return
    if diagonal.max() <= 0 or not _semidefinite(H, np.sqrt(np.maximum(diagonal, SLACK * diagonal.max()))):
        raise ValueError(f"{name} is not positive semidefinite, so the function is not convex")


def _semidefinite(H: Matrix, root: Matrix) -> bool:
    unit = H / root / root[:, None]
    if len(root) <= FACTORISED:
        try:
            np.linalg.cholesky(dense(unit) + SLACK * np.eye(len(root)))
        except np.linalg.LinAlgError:
            return False
        return True
    import warnings

    from scipy.sparse.linalg import lobpcg

    start = np.random.default_rng(0).standard_normal((len(root), 1))
    with warnings.catch_warnings():  # any negative Rayleigh quotient is proof, converged or not
        warnings.simplefilter("ignore")
        operator = sparse.csr_array(unit) if sparse.issparse(unit) else unit
        return bool(lobpcg(operator, start, largest=False, maxiter=50)[0][0] > -SLACK)
