import numpy as np
import pytest
from planted import planted

import saa_cd as sc


@pytest.mark.parametrize("seed", range(12))
def test_the_longest_block_step_is_taken(seed):
    problem, rng = planted(seed, quadratic=seed % 3 > 0), np.random.default_rng(seed)
    f, X = problem.f, problem.X
    T, x = rng.uniform(0.2, 8, X.size), X.project(problem.x + rng.normal(size=X.size))  # some steps are cut
    choices = np.eye(X.block_count) * (1 - 1e-12) + 1e-12 / X.block_count
    steps = [sc.Random(T, probabilities=chances).step(f, X, x, rng=0) for chances in choices]
    longest = max(steps, key=lambda y: (y - x) ** 2 @ (1 / T))
    np.testing.assert_allclose(sc.Greedy(T).step(f, X, x), longest, atol=1e-10)
    np.testing.assert_allclose(sc.minimize(f, X, method=sc.Greedy(), x0=x).x, problem.x, atol=1e-7)


def test_a_step_that_is_cut_can_lose_to_a_shorter_one():
    # The unit steps' squared lengths are 30 and 1, but the first is cut to 1/16, and so to 0.12.
    y = sc.Greedy(np.array([30.0, 1])).step(sc.Quadratic(np.eye(2)), sc.Polyhedron(2), [1, 1])
    np.testing.assert_allclose(y, [1, 0])
