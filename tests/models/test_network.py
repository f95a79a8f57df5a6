import numpy as np
import pytest
from scipy import optimize, sparse

import saa_cd as sc

EDGES = np.array([[0, 1], [1, 2], [2, 3], [3, 0], [0, 2], [3, 4]])
SUPPLY, RESISTANCE = np.array([9.0, -1, -3, 0.5, -2]), np.linspace(0.5, 1.5, 6)


def model(capacity):
    def sampler(rng, q):
        return rng.normal(SUPPLY, size=(q, 5))

    return sc.models.network(sampler, EDGES, resistance=RESISTANCE, capacity=capacity, shortage=3)


@pytest.mark.parametrize("capacity", [np.inf, 1.2])
def test_the_prices_give_the_cheapest_flow(capacity):
    def cost(flows):
        inflow = np.bincount(EDGES[:, 1], flows, 5) - np.bincount(EDGES[:, 0], flows, 5)
        return RESISTANCE @ flows**2 / 2 + 3 * (np.minimum(SUPPLY + inflow, 0) ** 2).sum() / 2

    primal = optimize.minimize(cost, np.zeros(6), bounds=[(-capacity, capacity)] * 6, tol=1e-14)
    problem = model(capacity)
    f = problem.estimator([SUPPLY + 1, SUPPLY - 3], weights=[0.75, 0.25])
    run = sc.minimize(f, problem.feasible_set, method=sc.Taylor(1))
    assert run.value == pytest.approx(-primal.fun)
    np.testing.assert_allclose(problem.flows(run.x), primal.x, atol=1e-5)
    assert sparse.issparse(f.hessian(run.x))


@pytest.mark.parametrize("capacity", [np.inf, 1.2])
def test_the_estimator_is_the_mean_over_draws(capacity):
    problem, rng = model(capacity), np.random.default_rng(0)
    xi, x = rng.normal(size=(7, 5)), rng.uniform(0, 4, 5)
    f = problem.estimator(xi)
    assert f.value(x) == pytest.approx(problem.values(x, xi).mean())
    np.testing.assert_allclose(f.gradient(x), problem.gradients(x, xi).mean(axis=0))
    np.testing.assert_allclose(f.gradient(x), optimize.approx_fprime(x, f.value), atol=1e-5)
    np.testing.assert_allclose(f.hessian(x).toarray(), optimize.approx_fprime(x, f.gradient), atol=1e-5)


@pytest.mark.parametrize(("method", "steps"), [(sc.Taylor(2), 1), (sc.Greedy(), 10)])
def test_solve_finds_the_prices(method, steps):
    problem = model(np.inf)
    exact = sc.minimize(problem.estimator([SUPPLY]), problem.feasible_set).x
    result = sc.solve(
        problem, method=method, schedule=sc.Geometric(50, 1.3), iterations=25, steps=steps, rng=0
    )
    assert np.linalg.norm(result.x - exact) < 4 * result.rmse < 0.1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"edges": [[0, 1.5]]}, "pairs of node numbers"),
        ({"edges": [[0, -1]]}, "pairs of node numbers"),
        ({"edges": [[1, 1]]}, "to itself"),
        ({"edges": [[0, 2]]}, "must have 3 numbers"),
        ({"resistance": 0}, "resistance must be positive"),
        ({"capacity": -1}, "capacity must be positive"),
        ({"shortage": [1, 2, 3]}, "shortage must have shape"),
    ],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        sc.models.network([[1, -1], [2, -1]], **{"edges": [[0, 1]]} | options)
