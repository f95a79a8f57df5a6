import numpy as np
import pytest
from planted import STRONG, K, banded, planted
from scipy import linalg, sparse

import saa_cd as sc


@pytest.mark.parametrize("seed", range(12))
def test_a_step_is_gradient_projection_under_the_series(seed):
    problem, order = planted(seed), seed % 4
    f, X, H = problem.f, problem.X, problem.H
    root = np.linalg.inv(linalg.sqrtm(H * (X.labels[:, None] == X.labels)))
    Q = np.eye(X.size) - root @ H @ root
    T = root @ sum(np.linalg.matrix_power(Q, j) for j in range(order + 1)) @ root
    x = X.project(problem.x + np.random.default_rng(seed).normal(size=X.size))
    np.testing.assert_allclose(
        sc.Taylor(order).step(f, X, x), sc.GradientProjection(T).step(f, X, x), atol=1e-9
    )
    run = sc.minimize(planted(seed, quadratic=False).f, X, method=sc.Taylor(order), x0=x)
    np.testing.assert_allclose(run.x, problem.x, atol=1e-7)


@pytest.mark.parametrize("order", [1, 2])
def test_the_sparse_projection_agrees_with_the_dense_one(order):
    rng, H = np.random.default_rng(0), banded(520, 2.5, -1)
    c, x = rng.normal(size=520), rng.uniform(size=520)
    X = sc.Polyhedron(520, lb=0, ub=1, A_ub=[np.arange(520) < 4], b_ub=[0.5])
    method = sc.Taylor(order)
    large, small = (method.step(sc.Quadratic(M, c), X, x) for M in (H, H.toarray()))
    np.testing.assert_allclose(large, small, atol=1e-9)
    np.testing.assert_array_equal(large == 0, small == 0)
    run = sc.minimize(sc.Quadratic(H, c), X, method=method)
    np.testing.assert_allclose(run.x, sc.minimize(sc.Quadratic(H, c), X, method=sc.Cyclic()).x, atol=1e-7)


@pytest.mark.parametrize("H", [STRONG, [[1, -1], [-1, 1]], sparse.block_diag([STRONG] * 200)])
def test_a_scaling_that_is_not_positive_definite_is_refused(H):
    f = sc.Quadratic(H)
    X, x = sc.Polyhedron(f.size), np.arange(f.size)
    with pytest.raises(ValueError, match="order 3 is not positive definite.*even order"):
        sc.minimize(f, X, method=sc.Taylor(3), x0=x)
    with pytest.raises(ValueError, match="not positive definite"):
        sc.rate(f, X, method=sc.Taylor(1), at=0 * x)
    assert f.value(sc.Taylor(2).step(f, X, x)) < f.value(x)


@pytest.mark.parametrize("order", [-1, 1.5, "newton"])
def test_the_order_is_a_whole_number(order):
    with pytest.raises(ValueError, match="order must be"):
        sc.Taylor(order)


def test_high_orders_tend_to_newtons_step():
    np.testing.assert_allclose(
        sc.Taylor(80).step(sc.Quadratic(K), sc.Polyhedron(3), [1, 2, 3]), 0, atol=1e-10
    )
