import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, sparse

import saa_cd as sc


def test_blocks_come_from_the_constraints_and_may_be_merged():
    options = {
        "A_ub": [[1, 0, 0, 1, 0]],
        "b_ub": [1],
        "A_eq": sparse.csr_array([[0, 1, 0, 0, 1]]),
        "b_eq": [0],
    }
    assert sc.Polyhedron(5, **options).blocks == [[0, 3], [1, 4], [2]]
    assert sc.Polyhedron(5, **options, blocks=[[0, 2, 3], [1, 4]]).blocks == [[0, 2, 3], [1, 4]]


def test_scipy_bounds_and_constraints():
    X = sc.Polyhedron(2, bounds=optimize.Bounds(0, 3), constraints=optimize.LinearConstraint([[1, 1]], 1, 2))
    assert X.project([0, 0]) == pytest.approx([0.5, 0.5])
    assert X.project([5, -1]) == pytest.approx([2, 0])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"lb": 1, "ub": 0}, "empty"),
        ({"lb": 0, "A_ub": [[1, 1]], "b_ub": [-1]}, "empty"),
        ({"A_eq": [[1, 1], [2, 2]], "b_eq": [1, 3]}, "empty"),
        ({"A_ub": [[0, 0]], "b_ub": [-1]}, "empty"),
        ({"A_ub": [[1, 1]], "b_ub": [1], "blocks": [[0], [1]]}, r"ties x\[0\] to x\[1\]"),
        ({"blocks": [[0]]}, r"x\[1\] is in none"),
        ({"A_ub": [[1, np.nan]], "b_ub": [1]}, "A_ub must be finite"),
        ({"lb": [0, np.nan]}, "lb holds NaN"),
        ({"A_ub": [[1, 1, 1]], "b_ub": [1]}, "A_ub must have shape"),
        ({"A_ub": [[1, 1]]}, "together"),
    ],
)
def test_bad_sets_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        sc.Polyhedron(2, **options)


@given(st.integers(0, 10**6), st.integers(0, 4), st.sampled_from(["plain", "diagonal", "full"]))
def test_a_projection_satisfies_the_optimality_conditions(seed, count, kind):
    rng = np.random.default_rng(seed)
    rows, inside = rng.normal(size=(count, 5)).round(1), rng.random(5)
    limits = rows @ inside + rng.random(count) * (rng.random(count) < 0.7)
    X = sc.Polyhedron(5, lb=0, ub=1, A_ub=rows, b_ub=limits)
    root = rng.normal(size=(5, 5))
    T = {"plain": np.eye(5), "diagonal": np.diag(rng.uniform(0.1, 10, 5)), "full": root @ root.T + np.eye(5)}[
        kind
    ]
    z = 3 * rng.normal(size=5)
    normals, ends = np.vstack([rows, np.eye(5), -np.eye(5)]), np.r_[limits, np.ones(5), np.zeros(5)]
    start = X.project(rng.normal(size=5))
    metric = np.linalg.inv(T)
    for y in X.project(z, scaling=T), X.as_block.descend(start, metric @ (start - z), metric):
        assert (normals @ y <= ends + 1e-10).all()
        active = np.vstack([normals[normals @ y > ends - 1e-9], np.zeros(5)])
        assert optimize.nnls(active.T, metric @ (z - y))[1] < 1e-8


def test_a_large_sparse_block_is_projected_exactly():
    size = 700
    rising = sparse.eye_array(size - 1, size) - sparse.eye_array(size - 1, size, k=1)
    z = np.linspace(0, 3, size) + np.random.default_rng(0).normal(size=size)
    y = sc.Polyhedron(size, A_ub=rising, b_ub=0).project(z)
    assert y == pytest.approx(optimize.isotonic_regression(z).x, abs=1e-9)


def test_the_face_has_multipliers_and_a_basis():
    X = sc.Polyhedron(3, lb=0, A_ub=[[1, 1, 0]], b_ub=[4])
    face = X.face([1, 3, 0], [-2, -2, 5])
    assert face.multipliers == pytest.approx([0, 0, -5, 2])
    assert np.abs(face.basis.toarray().ravel()) == pytest.approx([0.5**0.5, 0.5**0.5, 0])
    assert face.margin == pytest.approx(2 * 2**0.5)
    with pytest.raises(ValueError, match="outside"):
        X.face([4, 4, 0])
