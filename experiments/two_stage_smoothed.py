"""The cyclic map on smoothed recourse: its measured error beside the prediction, on gbd and baa99-20.

The runs start at the solution, so all their error comes from noise.
"""

import warnings

import numpy as np
from common import arguments, panels, save

import saa_cd as sc

# The smoothing, the draws that stand in for the law, and each study's first sample, iterations and runs.
CASES = {
    "gbd": (0.2, 100_000, [(3000, 6, 30), (100, 8, 30)]),
    "baa99-20": (0.02, 1000, [(20, 4, 6)]),
}
SMALL = {"gbd": (2.0, 500, [(50, 2, 3)])}


def measure(problem, x, draws, first, iterations, runs):
    with warnings.catch_warnings(action="ignore", category=sc.SolverWarning):  # they are printed below
        study = sc.study(
            problem,
            method=sc.Cyclic(),
            schedule=sc.Geometric(first, 1.4),
            iterations=iterations,
            x0=x,
            x_star=x,
            reference_draws=min(draws, 20_000),
            replications=runs,
            n_jobs=1,
            rng=0,
        )
    columns = ["k", "sample_size", "rmse", "rmse_lower", "rmse_upper", "predicted"]
    print(study.to_frame()[columns].to_string(index=False, float_format="{:.3g}".format))
    for note in study.warnings:
        print(f"Warning: {note}")
    # The theory takes the Hessian as constant, but smoothed recourse is only piecewise quadratic.
    f = problem.estimator(problem.law.draw(np.random.default_rng(1), min(draws, 5000), "lhs"))
    H = f.hessian(x)
    change = np.mean([np.linalg.norm(f.hessian(last) - H) for last in study.paths[:, -1]]) / np.linalg.norm(H)
    print(f"At the last iterates the Hessian differs from that at the solution by {change:.0%}.\n")
    return study


options = arguments(__doc__, data=True)
cases = SMALL if options.small else CASES
count = sum(len(studies) for *_, studies in cases.values())
figure, axes = panels(1, count, figsize=(7.5, 2.9 * count), squeeze=False)
free = iter(axes[:, 0])
for name, (mu, draws, studies) in cases.items():
    problem = sc.read_smps(options.data / "smps" / name).smoothed(mu)
    best = sc.solve(problem, scenarios=draws, design="lhs", rng=0)
    bias = problem.bias(best.x, size=min(draws, 2000), rng=0)
    print(f"{name}, mu = {mu}: value {best.value:.6g}, low by {bias.mean:.4g} ± {bias.standard_error:.2g}")
    for sizes in studies:
        ax = measure(problem, best.x, draws, *sizes).plot(ax=next(free))
        ax.set_title(f"{name}, μ = {mu}, from {sizes[0]:,} draws")
save(figure, options.out, "two_stage_smoothed")
