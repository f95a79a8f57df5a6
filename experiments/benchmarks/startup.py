"""The command's start, beside that of Python with NumPy; and the time that compiling adds to a first run."""

import tempfile
from functools import partial
from pathlib import Path

from timing import child, medians

EXAMPLES = Path(__file__).parents[2] / "examples"

with tempfile.TemporaryDirectory() as out:
    commands = {
        "--help": ["--help"],
        "solve, SMPS": ["solve", EXAMPLES / "depots"],
        "solve, CSV newsvendor": ["solve", EXAMPLES / "bakery.toml"],
        "demo": ["demo", "--out", out],
    }
    for name, command in commands.items():
        works = partial(child, "-m", "saa_cd", *command), partial(child, "-c", "import numpy")
        (ours, numpy), _ = medians(*works, runs=1 if name == "demo" else 9)
        with tempfile.TemporaryDirectory() as empty:
            first = child("-m", "saa_cd", *command, NUMBA_CACHE_DIR=empty)[0]
        print(
            f"{name}: {ours:.3f} s, {ours / numpy:.2f} times importing NumPy; {first:.1f} s when it compiles"
        )
