"""``saa-cd study``."""

import sys
from argparse import Namespace
from pathlib import Path

from ..files.model import read_model
from ..files.study import read_study
from ..studies.entry import compare


def run(options: Namespace) -> int:
    path = Path(options.path)
    settings = read_study(path)
    engine = {"n_jobs": options.jobs, "scheduler": options.scheduler, "progress": True}
    comparison = compare(read_model(path), **settings, **engine, out=options.out, redo=options.redo)
    print(comparison.summary())
    print(f"\nThe report is {Path(options.out) / 'report.html'}")
    if failures := comparison.failures:
        advice = f"--redo {failures[0].replication} runs the first again"
        print(
            f"saa-cd: {len(failures):,} runs failed; failures.csv lists them, and {advice}", file=sys.stderr
        )
    return 1 if failures else 0
