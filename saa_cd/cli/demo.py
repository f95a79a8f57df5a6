"""``saa-cd demo``: three mills each make three grades of flour, before demand is known."""

import sys
from argparse import Namespace
from pathlib import Path
from typing import Any

import numpy as np

import saa_cd as sc

from ..plots.style import render
from ..problem import Problem

REPLICATIONS = 400


def mills() -> Problem:
    """Each mill's capacity ties its own grades into a block, and shared markets couple the blocks."""
    grades = [
        f"{mill} {grade}" for mill in ("north", "east", "south") for grade in ("white", "brown", "bran")
    ]
    X = sc.Polyhedron(9, lb=0, A_ub=np.kron(np.eye(3), np.ones(3)), b_ub=[105, 70, 200])
    # Each grade serves its own market in full, and the same grade's other markets in part.
    supply = np.kron([[1, 0.4, 0.3], [0.4, 1, 0.4], [0.3, 0.4, 1]], np.eye(3))
    mean = np.array([100.0, 70, 35, 110, 80, 10, 90, 65, 35])

    def demand(rng: np.random.Generator, q: int) -> Any:
        return mean + 10 * rng.standard_normal((q, 9))

    return sc.models.newsvendor(
        demand, X, underage=3, overage=2, technology=supply, smoothing=200, names=grades
    )


def run(options: Namespace) -> int:
    out = Path(options.out)
    out.mkdir(parents=True, exist_ok=True)
    problem, settings = (
        mills(),
        dict[str, Any](method=sc.Cyclic(), schedule=sc.Geometric(400, 1.12), iterations=30),
    )
    print("Solving once (the first run also compiles) ...", file=sys.stderr)
    print(sc.solve(problem, **settings, rng=0).summary(), flush=True)
    print(f"\nRepeating that {REPLICATIONS} times ...", file=sys.stderr)
    study = sc.study(problem, **settings, replications=REPLICATIONS, progress=True, rng=0)
    print(f"\n{study.summary()}")
    title = "Cyclic descent on growing samples: a linear phase, then the noise floor"
    (out / "demo.png").write_bytes(render(lambda ax: study.plot(ax).set_title(title, loc="left"), "png")[0])
    print(f"\nThe figure is {out / 'demo.png'}")
    return 0
