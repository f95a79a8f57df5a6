"""Cyclic, Jacobi and Taylor maps against their rates on a network, and Jacobi's divergence."""

import numpy as np
from common import Report, arguments, decay, expecting, follow, panels, save

import saa_cd as sc

options = arguments(__doc__)
rng = np.random.default_rng(0)
nodes = np.arange(25).reshape(5, 5)
edges = [
    *zip(nodes[:, :-1].flat, nodes[:, 1:].flat, strict=True),
    *zip(nodes[:-1].flat, nodes[1:].flat, strict=True),
]
edges += [(0, 6), (12, 18), (8, 12)]
supply = np.where(np.isin(nodes.ravel(), [0, 14, 21]), 12.0, -rng.uniform(0.5, 1.5, 25))
grid = sc.models.network(
    [supply], edges, resistance=rng.uniform(0.5, 2, len(edges)), capacity=1.5, shortage=2
)

cases = [
    (
        "Prices on a congested grid",
        grid.estimator([supply]),
        grid.feasible_set,
        {"Jacobi": sc.Jacobi(), "cyclic": sc.Cyclic()} | {f"Taylor {p}": sc.Taylor(p) for p in (1, 2, 4)},
    ),
    (
        "Strong coupling: Jacobi's unit steps diverge",
        sc.Quadratic(0.8 + 0.2 * np.eye(3), [-1, 0, 1.5]),
        sc.Polyhedron(3),
        {"Jacobi, unit steps": sc.Jacobi(line_search=False), "cyclic": sc.Cyclic()},
    ),
]
figure, axes = panels(2)
with Report() as report:
    for ax, (title, f, X, methods) in zip(axes, cases, strict=True):
        solution = sc.minimize(f, X, tol=1e-14).x
        for number, (name, method) in enumerate(methods.items()):
            with expecting("the map diverges"):
                radius = sc.rate(f, X, method=method, at=solution).radius
            found = sc.measure(follow(f, X, method, None, 80 if radius < 1 else 30), X, x_star=solution)
            report.close(f"{X.size} variables, {name}", found.radius, radius)
            style = {"color": f"C{number}", "marker": "os^Dv"[number], "markevery": 2}
            ax.semilogy(found.errors, linestyle="", **style, label=f"{name}, {radius:.3f}")
            decay(ax, found.errors, radius, sum(found.window) // 2, color=f"C{number}")
        ax.set(title=title, xlabel="application k", ylabel="error")
        ax.legend(loc="upper right")
    axes[0].set_ylim(1e-12, 1e4)
    axes[1].set_ylim(1e-12, 1e7)
    save(figure, options.out, "orders")
