"""Each design's gain over independent draws: the ratio of mean squared errors at one budget."""

import known
import numpy as np
from common import arguments, panels, save
from joblib import Parallel, delayed
from scipy import stats

import saa_cd as sc

DESIGNS = {
    "antithetic": "antithetic",
    "control": "control variates",
    "lhs": "Latin hypercube",
    "sobol": "Sobol'",
}


def run(case, design, budget, seed):
    result = sc.solve(case.problem, budget=budget, design=design, rng=seed)
    low, high = result.conf_int()[case.free].T
    truth = case.x_star[case.free]
    return ((result.x - case.x_star) ** 2).sum(), ((low <= truth) & (truth <= high)).mean()


options = arguments(__doc__)
runs, budget = (2, 2**12) if options.small else (150, 2**14)
figure, ax = panels()
print(f"{'':<30}{'gain':>10}{'95% intervals hold':>20}")
for number, name in enumerate(["newsvendor", "slanted", "logistic"]):
    case, parallel = known.ALL[name](), Parallel(1 if options.small else -1)
    # The logistic law is a transform whose mean the package cannot know, but its features have mean 0.
    own = {"control": sc.ControlVariates(lambda xi: xi[:, :-1], np.zeros(20))} if name == "logistic" else {}
    plain, *others = (
        np.array(parallel(delayed(run)(case, own.get(design, design), budget, seed) for seed in range(runs)))
        for design in ["iid", *DESIGNS]
    )
    gains = np.array([plain[:, 0].mean() / other[:, 0].mean() for other in others])
    errors = [stats.sem(sample[:, 0]) / sample[:, 0].mean() for sample in (plain, *others)]
    factor = np.exp(1.96 * np.hypot(errors[0], errors[1:]))
    for label, gain, other in zip(DESIGNS.values(), gains, others, strict=True):
        print(f"{name:<12}{label:<18}{gain:>10.3g}{other[:, 1].mean():>20.1%}")
    bars = [gains - gains / factor, gains * factor - gains]
    ax.errorbar(gains, np.arange(4) + (number - 1) / 5, xerr=bars, fmt="os^"[number], label=name)

ax.axvline(1, color="black", linewidth=1)
ax.set_yticks(range(4), DESIGNS.values())
ax.set(xscale="log", xlabel=f"MSE of independent draws over the design's, at {budget:,} draws")
ax.invert_yaxis()
ax.legend()
save(figure, options.out, "designs")
