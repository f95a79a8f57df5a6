import numpy as np
import pytest
from scipy.optimize import linprog

import saa_cd as sc


def largest_of_planes(seed, size=6):
    """max(Ax + b) over a simplex, and its minimum by a linear program."""
    rng = np.random.default_rng(seed)
    A, b = rng.normal(size=(60, size)), rng.normal(size=60)
    f = sc.Function(lambda x: (A @ x + b).max(), lambda x: A[(A @ x + b).argmax()])
    X = sc.Polyhedron(size, lb=0, A_eq=[np.ones(size)], b_eq=[3])
    t = np.eye(size + 1)[-1]
    epigraph = linprog(t, np.c_[A, -np.ones(60)], -b, [1 - t], [3], [(0, None)] * size + [(None, None)])
    return f, X, epigraph.fun


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("radius", [None, 1e-7, 1e4])
def test_the_minimum_from_any_radius(seed, radius):
    f, X, least = largest_of_planes(seed)
    run = sc.minimize(f, X, method=sc.CuttingPlane(radius=radius), keep_path=True)
    assert [run.lower, run.value] == pytest.approx([least, least], rel=1e-8)
    assert all(X.contains(x) for x in run.path)
    assert (np.diff([f.value(x) for x in run.path]) <= 0).all()


@pytest.mark.parametrize("seed", range(5))
def test_a_loose_stop_in_a_tiny_box_still_rests_on_a_true_bound(seed):
    f, X, least = largest_of_planes(seed)
    run = sc.minimize(f, X, method=sc.CuttingPlane(radius=1e-6, gap=0.05), tol=0.05)
    assert run.lower - 1e-9 <= least <= run.value + 1e-9
    assert run.value - run.lower <= 0.05 * abs(run.value)


def test_a_quadratic_takes_a_few_steps():
    H, c = np.array([[2.0, 1.0], [1.0, 3.0]]), np.array([-1.0, 2.0])
    run = sc.minimize(sc.Quadratic(H, c), sc.Polyhedron(2, lb=-5, ub=5), method=sc.CuttingPlane())
    assert run.x == pytest.approx(np.linalg.solve(H, -c), abs=1e-6)
    assert run.iterations < 10


def test_an_optimum_of_0_far_away_in_an_unbounded_set():
    f = sc.Function(lambda x: np.abs(x - 1e4).sum(), lambda x: np.sign(x - 1e4))
    assert sc.minimize(f, sc.Polyhedron(3), method=sc.CuttingPlane()).x == pytest.approx([1e4] * 3)


@pytest.mark.parametrize(
    ("f", "status", "cause"),
    [
        (sc.Function(lambda x: -x[0], lambda x: [-1.0]), "unbounded", "still falling"),
        (sc.Function(lambda x: abs(x[0] - 1), lambda x: -np.sign(x - 1)), "stalled", "gradient is wrong"),
    ],
)
def test_a_run_that_cannot_succeed_says_why(f, status, cause):
    with pytest.warns(sc.SolverWarning, match=cause):
        run = sc.minimize(f, sc.Polyhedron(1), method=sc.CuttingPlane())
    assert (run.status, run.lower) == (status, None)


def test_bad_settings_and_no_rate():
    with pytest.raises(ValueError, match="radius"):
        sc.CuttingPlane(radius=0)
    with pytest.raises(ValueError, match="no rate matrix"):
        sc.rate(sc.Quadratic(np.eye(2)), sc.Polyhedron(2), method=sc.CuttingPlane(), at=[0, 0])
