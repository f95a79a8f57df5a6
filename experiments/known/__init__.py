"""Problems whose solution x* and limiting covariance Σ are known apart from the package's own analysis."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import linalg, optimize, special, stats

import saa_cd as sc


@dataclass(frozen=True)
class Known:
    problem: sc.Problem
    x_star: np.ndarray
    covariance: np.ndarray

    @property
    def free(self):
        """The variables that are off their bounds."""
        return self.x_star > 0


def _limit(H, gamma, normals):
    E = linalg.null_space(normals)
    response = E @ np.linalg.inv(E.T @ H @ E) @ E.T
    return response @ gamma @ response


def _regression(C, X, x_star, normals, multipliers):
    """Normal features of covariance C and unit noise, with the truth placed so that x_star solves it."""
    pull = multipliers @ normals
    truth = x_star + np.linalg.solve(C, pull)
    joint = np.block([[C, (C @ truth)[:, None]], [C @ truth, truth @ C @ truth + 1]])
    gamma = (pull @ (truth - x_star) + 1) * C + np.outer(pull, pull)
    problem = sc.models.least_squares(stats.multivariate_normal(cov=joint), X)
    return Known(problem, x_star, _limit(C, gamma, normals))


@cache
def slanted():
    """Least squares in 6 variables and 4 blocks. Two slanted rows and a bound are active."""
    rows = np.array([[1.0, 2, 0, 0, 0, 0], [0, 0, 1, 1, 0, 0]])
    x_star = np.array([2.0, 1, 1.5, 2.5, 1, 0])
    X = sc.Polyhedron(6, lb=0, A_ub=rows, b_ub=rows @ x_star)
    C = linalg.toeplitz([1, 0.3, 0.35, 0.1, 0.3, 0.1])
    return _regression(C, X, x_star, np.vstack([rows, -np.eye(6)[5]]), np.array([0.4, 0.7, 0.9]))


@cache
def ill_conditioned():
    """Least squares in 50 variables with a condition number of 10,000. Ten bounds are active."""
    basis = stats.ortho_group.rvs(50, random_state=0)
    C = basis * np.geomspace(1e-2, 1e2, 50) @ basis.T
    x_star = np.append(np.linspace(3, 6, 40), np.zeros(10))
    return _regression(C, sc.Polyhedron(50, lb=0), x_star, -np.eye(50)[40:], np.full(10, 0.2))


@cache
def logistic():
    """Logistic regression in 20 independent features, x ≥ 0. Five true coefficients are negative."""
    truth = np.append(np.linspace(0.2, 0.6, 15), np.full(5, -0.3))

    def draw(u):
        features = special.ndtri(u[:, :-1])
        return np.column_stack([features, u[:, -1] < special.expit(features @ truth)])

    # By symmetry x* is a multiple of the positive part, so two normal variables carry every expectation.
    nodes, weights = special.roots_hermitenorm(80)
    weights, length = weights / weights.sum(), np.linalg.norm(truth[:15])
    chance = special.expit(length * nodes[:, None] + np.linalg.norm(truth[15:]) * nodes) @ weights
    size = optimize.brentq(lambda s: weights @ (nodes * (special.expit(s * nodes) - chance)), 0, length)
    fitted, direction = special.expit(size * nodes), truth.clip(0) / length

    def moment(factor):
        along = np.outer(direction, direction)
        return weights @ factor * (np.eye(20) - along) + weights @ (factor * nodes**2) * along

    H, gamma = moment(fitted * (1 - fitted)), moment(fitted**2 + chance * (1 - 2 * fitted))
    problem = sc.models.logistic(sc.FromUniforms(draw, 21), sc.Polyhedron(20, lb=0))
    return Known(problem, size * direction, _limit(H, gamma, np.eye(20)[15:]))


@cache
def newsvendor():
    """Five items of normal demand. Three share a capacity that binds, and the last is not worth stocking."""
    mean, spread, width = np.array([30.0, 40, 50, 20, -9]), np.array([5.0, 8, 6, 4, 5]), 3.0
    price = 0.75  # of the capacity; an item's quantile is (underage − price) / (underage + overage)
    nodes, weights = special.roots_legendre(40)

    def moments(x, j):
        """Of the rounded step that an item's slope takes: its mean, mean square and mean slope."""
        law, share = stats.norm(mean[j], spread[j]), (1 + nodes) / 2
        density, below = weights / 2 * width * law.pdf(x - width * nodes / 2), law.cdf(x - width / 2)
        return below + density @ share, below + density @ share**2, density.sum() / width

    shares = np.array([4 - price] * 3 + [4]) / 5
    x_star = [optimize.brentq(lambda x, j=j: moments(x, j)[0] - shares[j], 0, 100) for j in range(4)]
    x_star = np.append(x_star, 0)
    first, second, slope = np.array([moments(x, j) for j, x in enumerate(x_star)]).T
    normals = np.array([[1.0, 1, 1, 0, 0], [0, 0, 0, 0, 1]])
    X = sc.Polyhedron(5, lb=0, A_ub=normals[:1], b_ub=normals[:1] @ x_star)
    problem = sc.models.newsvendor(stats.norm(mean, spread), X, underage=4, overage=1, smoothing=width)
    return Known(problem, x_star, _limit(np.diag(slope), np.diag(second - first**2), normals))


ALL = {own.__name__.replace("_", "-"): own for own in (slanted, ill_conditioned, logistic, newsvendor)}
