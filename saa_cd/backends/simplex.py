"""Linear programs on HiGHS."""

from __future__ import annotations

from typing import Any

import highspy
import numpy as np
from scipy import sparse

_STATUS = {
    highspy.HighsModelStatus.kOptimal: "optimal",
    highspy.HighsModelStatus.kInfeasible: "infeasible",
    highspy.HighsModelStatus.kUnbounded: "unbounded",
}


def linear_program(cost: np.ndarray, rows: Any, lower: np.ndarray, upper: np.ndarray) -> Any:
    """A silent model of ``min cost'y`` over ``lower <= (y, rows @ y) <= upper``, for repeated solves."""
    model: Any = highspy.Highs()
    options = {
        "output_flag": False,
        "presolve": "off",
        "solver": "simplex",
        "small_matrix_value": 1e-12,
        "primal_feasibility_tolerance": 1e-8,
        "dual_feasibility_tolerance": 1e-8,
    }
    for name, value in options.items():
        model.setOptionValue(name, value)
    n = len(cost)
    model.addVars(n, lower[:n], upper[:n])
    model.changeColsCost(n, np.arange(n, dtype=np.int32), cost)
    add_rows(model, rows, lower[n:], upper[n:])
    return model


def add_rows(model: Any, rows: Any, lower: np.ndarray, upper: np.ndarray) -> None:
    rows = sparse.csr_array(rows)
    status = model.addRows(len(lower), lower, upper, rows.nnz, rows.indptr, rows.indices, rows.data)
    if status == highspy.HighsStatus.kError:
        raise ValueError("HiGHS takes no coefficient above 1e15 and no limit above 1e20; rescale the data")
    # On badly scaled data the simplex method can cycle. This limit holds for each solve.
    model.setOptionValue("simplex_iteration_limit", 2000 + 100 * (model.getNumRow() + model.getNumCol()))


def set_tolerance(model: Any, tolerance: float, size: float) -> None:
    """Set the primal tolerance, raised to what numbers of this size can resolve.

    Asked for less than rounding allows, HiGHS can loop for ever, heedless of its limits.
    """
    model.setOptionValue("primal_feasibility_tolerance", max(tolerance, 1e-14 * size))


def solve_linear(model: Any) -> str:
    """Solve, from scratch if the warm start ends badly: "optimal", "infeasible", "unbounded" or "failed"."""
    model.run()
    status = _STATUS.get(model.getModelStatus())
    for strategy in (4, 1) if status is None else ():  # the primal method, then the default dual one
        model.setOptionValue("simplex_strategy", strategy)
        if status is None:
            model.clearSolver()
            model.run()
            status = _STATUS.get(model.getModelStatus())
    return status or "failed"
