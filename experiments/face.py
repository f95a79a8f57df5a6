"""The face of the solution is found in finitely many steps, unless strict complementarity fails."""

import numpy as np
from common import Report, arguments, decay, expecting, follow, panels, save

import saa_cd as sc

options = arguments(__doc__)
SOLUTION = np.array([1.0, 2, 0, 1, 1.5, 0])
HELD = SOLUTION == 0
COUPLING = 2 * (2 * np.eye(6) - np.eye(6, k=1) - np.eye(6, k=-1))
X, FREE, START = sc.Polyhedron(6, lb=0), sc.Polyhedron(6), SOLUTION + 6


def objective(multiplier):
    """Not quadratic. Its minimum over x ≥ 0 is at SOLUTION, where both bounds have this multiplier."""

    def value(x):
        d = x - SOLUTION
        return (np.exp(d) - 1 - d).sum() + d @ COUPLING @ d / 2 + multiplier * HELD @ d

    return sc.Function(
        value,
        lambda x: np.exp(x - SOLUTION) - 1 + COUPLING @ (x - SOLUTION) + multiplier * HELD,
        lambda x: np.diag(np.exp(x - SOLUTION)) + COUPLING,
    )


figure, axes = panels(2, sharey=True)
with Report() as report:
    for ax, multiplier in zip(axes, (0.05, 0.0), strict=True):
        f = objective(multiplier)
        run = follow(f, X, sc.Cyclic(), START, 30)
        with expecting("strict complementarity", "no rate was fitted"):
            on_face = sc.rate(f, X, method=sc.Cyclic(), at=SOLUTION)
            found = sc.measure(run, X, x_star=SOLUTION)
        distance = np.linalg.norm(run.path[:, HELD], axis=1)
        ax.semilogy(found.errors, "o", color="C0", label="error")
        ax.semilogy(np.where(distance > 0, distance, np.nan), "x", color="C1", label="distance from the face")
        if multiplier:
            report.close(
                f"margin {multiplier}: face found at k = {found.face_found}", found.radius, on_face.radius
            )
            ax.axvline(found.face_found, color="0.7", linewidth=1)
            ax.set_title(f"Margin {multiplier}: on the face from k = {found.face_found}")
        else:
            unbound = sc.rate(f, FREE, method=sc.Cyclic(), at=SOLUTION).radius
            fitted = sc.measure(run, FREE, x_star=SOLUTION).radius
            report.close("margin 0: the rate without the bounds", fitted, unbound)
            print(f"  face found: {found.face_found}; the face's rate would be {on_face.radius:.4g}")
            decay(ax, found.errors, unbound, 25, color="C2", label=f"rate without bounds, {unbound:.3f}")
            ax.set_title("Margin 0: never on the face")
        decay(
            ax, found.errors, on_face.radius, 18, color="k", label=f"rate on the face, {on_face.radius:.3f}"
        )
        ax.set(xlabel="sweep k", ylim=(1e-13, 1e2))
        ax.legend(loc="lower left")
    axes[0].set_ylabel("distance")
    save(figure, options.out, "face")
