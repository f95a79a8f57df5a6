"""What the experiments share: their command line, and the look and saving of a figure."""

import argparse
from pathlib import Path

import matplotlib

matplotlib.use("Agg")
import matplotlib.pyplot as plt  # noqa: E402

# Okabe and Ito's colours, which survive colour blindness. They are "C0" to "C6".
COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"]
STYLE = {
    "axes.prop_cycle": plt.cycler(color=COLOURS),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 11,
    "legend.frameon": False,
    "legend.fontsize": 9,
    "lines.markersize": 4,
}


def parser(description, *, data=False):
    """A parser with --small and --out, to which a script may add. ``data=True`` adds a data folder."""
    result = argparse.ArgumentParser(description=description)
    if data:
        result.add_argument("data", type=Path, help="the folder of public data")
    result.add_argument("--small", action="store_true", help="run at a size that takes a second or two")
    default = Path(__file__).parents[1] / "figures"
    result.add_argument("--out", type=Path, default=default, metavar="DIR", help="where figures go")
    return result


def arguments(description, *, data=False):
    """The parsed command line: ``small``, ``out`` and, if asked for, ``data``."""
    return parser(description, data=data).parse_args()


def panels(columns=1, rows=1, **options):
    """A figure and its axes, as `plt.subplots` gives them."""
    plt.rcParams.update(STYLE)
    size = (max(4.6 * columns, 6.0), 3.8 * rows)
    return plt.subplots(rows, columns, **{"figsize": size, "layout": "constrained"} | options)


def save(figure, out, name):
    """Write out/name.png, and close the figure."""
    out.mkdir(parents=True, exist_ok=True)
    figure.savefig(out / f"{name}.png", dpi=100, metadata={"Software": None})
    plt.close(figure)
