"""A function with no Hessian at its solution: every run converges at least as fast as the upper end."""

import numpy as np
from common import Report, arguments, follow, panels, save

import saa_cd as sc

options = arguments(__doc__)
STARTS, STEPS = 5 if options.small else 60, 40
H, NORMAL = np.array([[2.0, -1, 0], [-1, 2, -1], [0, -1, 2]]), np.array([1.0, -0.4, 0.8])
PIECES = [H, H + np.outer(NORMAL, NORMAL)]  # of ½xᵀHx + ½·max(NORMAL·x, 0)²
X, ZERO = sc.Polyhedron(3), np.zeros(3)


def hessian(x):
    return PIECES[int(NORMAL @ x > 0)]


f = sc.Function(lambda x: x @ hessian(x) @ x / 2, lambda x: hessian(x) @ x, hessian, lipschitz=PIECES[1])
k, starts = np.arange(STEPS + 1), np.random.default_rng(0).normal(size=(STARTS, 3))
figure, axes = panels(2, sharey=True)
with Report() as report:
    for ax, method in zip(axes, (sc.Cyclic("lipschitz"), sc.Jacobi("lipschitz")), strict=True):
        low, high = sc.rate(f, X, method=method, at=ZERO, hessians=PIECES).radius_bounds
        runs = [sc.measure(follow(f, X, method, start, STEPS), X, x_star=ZERO) for start in starts]
        radii = [run.radius for run in runs]
        report.under(f"{method.name}: slowest of {STARTS} runs, against the upper end", max(radii), high)
        print(f"  lower end {low:.4g}; fastest run {min(radii):.4g}")
        lines = ax.semilogy(
            np.transpose([run.errors / run.errors[0] for run in runs]), ".", color="C0", alpha=0.3
        )
        lines[0].set_label(f"runs, {min(radii):.3f} to {max(radii):.3f}")
        ax.semilogy(k, high**k, color="C1", label=f"upper end, {high:.3f}")
        ax.semilogy(k, low**k, "--", color="k", linewidth=1.2, label=f"lower end, {low:.3f}")
        ax.set(
            title=f"The {method.name} map at a seam".replace("jac", "Jac"),
            xlabel="application k",
            ylim=(1e-12, 3),
        )
        ax.legend(loc="lower left")
    axes[0].set_ylabel("error, relative to the start's")
    save(figure, options.out, "seam")
