import numpy as np
import pytest
from scipy import sparse

import saa_cd as sc


@pytest.mark.parametrize(
    ("H", "message"),
    [
        ([[1, 2], [2, 1]], "convex"),
        (sparse.csr_array([[1.0, 2], [2, 1]]), "convex"),
        ([[1, 1], [0, 1]], "symmetric"),
        ([[1, 0], [0, np.inf]], "finite"),
        ([[1, 0, 0], [0, 1, 0]], "square"),
    ],
)
def test_a_bad_hessian_is_refused(H, message):
    with pytest.raises(ValueError, match=message):
        sc.Quadratic(H, [0, 0])


@pytest.mark.parametrize(
    ("callbacks", "message"),
    [
        ((lambda x: x, lambda x: x), "value must return one number"),
        ((lambda x: x @ x, lambda x: x[:1]), r"gradient must return shape \(2,\)"),
        ((lambda x: np.nan, lambda x: x), "value must be finite"),
        ((lambda x: x @ x, lambda x: x * np.inf), "gradient must be finite"),
        ((lambda x: x @ x, lambda x: 2 * x, lambda x: np.eye(3)), "hessian must have shape"),
        ((lambda x: -x @ x, lambda x: -2 * x), "not convex"),
    ],
)
def test_bad_callbacks_are_named(callbacks, message):
    with pytest.raises(ValueError, match=message):
        sc.minimize(sc.Function(*callbacks), sc.Polyhedron(2, lb=-5, ub=5), x0=[1, 2])


def test_a_missing_hessian_comes_from_differences():
    x = np.array([0.3, -1.0])
    f = sc.Function(lambda x: np.exp(x.sum()), lambda x: np.exp(x.sum()) * np.ones(2))
    assert f.hessian(x) == pytest.approx(np.exp(-0.7) * np.ones((2, 2)), rel=1e-8)


def test_the_derivative_check_names_the_wrong_entry():
    value, gradient = lambda x: (x**4).sum(), lambda x: 4 * x**3
    assert sc.check_derivatives(sc.Function(value, gradient, lambda x: np.diag(12 * x**2)), [1, 2])
    check = sc.check_derivatives(sc.Function(value, gradient, lambda x: np.diag([12, 40])), [1, 2])
    assert not check
    assert check.message == "hessian[1, 1] is 40, but differences give 48"


@pytest.mark.parametrize("unit", [1, 1e-3, 1e-7, 1e-10])
@pytest.mark.parametrize("at", [0, 0.5])
def test_differences_find_a_small_variables_scale(unit, at):
    steep = sc.Function(lambda x: np.cosh(x[0] / unit - 3), lambda x: np.sinh(x / unit - 3) / unit)
    saturating = sc.Function(lambda x: np.logaddexp(x, -x)[0], lambda x: np.tanh(x / unit))
    assert steep.hessian([at * unit])[0, 0] == pytest.approx(np.cosh(at - 3) / unit**2, rel=0.01)
    assert saturating.hessian([at * unit])[0, 0] == pytest.approx(1 / np.cosh(at) ** 2 / unit, rel=0.02)
    assert sc.minimize(steep, sc.Polyhedron(1), x0=[at * unit]).value == pytest.approx(1)
