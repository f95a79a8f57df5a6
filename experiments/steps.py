"""Armijo's steps become 1 near the solution, or else the map switches among step sizes for ever."""

import numpy as np
from common import Report, arguments, decay, expecting, follow, panels, save

import saa_cd as sc

options = arguments(__doc__)
X, ZERO, START = sc.Polyhedron(3), np.zeros(3), [40, -25, 10]


def objective(coupling):
    """Σ √(1 + y²) for y = H^½x, whose Hessian at 0 has a unit diagonal and ``coupling`` elsewhere."""
    values, vectors = np.linalg.eigh(coupling + (1 - coupling) * np.eye(3))
    R = vectors * np.sqrt(values) @ vectors.T
    return sc.Function(
        lambda x: ((R @ x) ** 2 / (1 + np.hypot(1, R @ x))).sum(),
        lambda x: R @ (R @ x / np.hypot(1, R @ x)),
        lambda x: R / np.hypot(1, R @ x) ** 3 @ R,
    )


figure, axes = panels(2, 2, sharex=True, sharey="row", height_ratios=[1, 2], figsize=(9.2, 5.6))
with Report() as report:
    for (top, bottom), coupling in zip(axes.T, (0.35, 0.8), strict=True):
        f = objective(coupling)
        with expecting("unit steps"):
            rate = sc.rate(f, X, method=sc.Jacobi(), at=ZERO)
        found = sc.measure(follow(f, X, sc.Jacobi(), START, 60), X, x_star=ZERO)
        top.semilogy(found.step_sizes, "o", color="C0", base=2)
        bottom.semilogy(found.errors, "o", color="C0", label=f"run, fitted {found.radius:.3f}")
        if rate.assumptions.unit_steps:
            report.close(
                f"coupling {coupling}: steps are 1 from k = {found.unit_steps_from}",
                found.radius,
                rate.radius,
            )
            decay(bottom, found.errors, rate.radius, 40, color="k", label=f"rate, {rate.radius:.3f}")
            top.set_title(f"Coupling {coupling}: steps become 1")
        else:
            late = set(found.step_sizes[found.window[0] :].tolist())
            report.under(
                f"coupling {coupling}: switching, against the upper end", found.radius, rate.radius_bounds[1]
            )
            report.under(
                "  kinds of step that were not predicted", len(late - set(rate.assumptions.step_sizes)), 0
            )
            print(f"  steps taken {sorted(late)}, predicted {sorted(rate.assumptions.step_sizes)}")
            halved = sc.rate(f, X, method=sc.Jacobi(0.5), at=ZERO).radius
            decay(
                bottom,
                found.errors,
                rate.radius,
                30,
                color="C1",
                label=f"steps of 1 alone, {rate.radius:.3f}",
            )
            decay(bottom, found.errors, halved, 30, color="C2", label=f"steps of ½ alone, {halved:.3f}")
            top.set_title(f"Coupling {coupling}: steps switch between 1 and ½")
        bottom.set(xlabel="Jacobi step k", ylim=(1e-10, 1e3))
        bottom.legend(loc="lower left" if rate.assumptions.unit_steps else "lower right")
    axes[0, 0].set_ylabel("step size")
    axes[1, 0].set_ylabel("error")
    save(figure, options.out, "steps")
