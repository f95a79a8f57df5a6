"""Shares of runs: those whose intervals held the solution, and those solved within a budget."""

from typing import Any

import numpy as np

from .style import axes, labels, legend, look, note


def plot_coverage(comparison: Any, ax: Any) -> Any:
    ax, entries = axes(ax), []
    for number, (study, label) in enumerate(zip(comparison, labels(comparison), strict=True)):
        if len(frame := 100 * study.coverage()):
            shift = 2.5 * (
                (number + 0.5) / len(comparison) - 0.5
            )  # side by side, so that no bar hides another
            excess, half = frame["coverage"] - frame["level"], frame["upper"] - frame["coverage"]
            entries.append(
                (ax.errorbar(frame["level"] + shift, excess, half, linestyle="", **look(number)), label)
            )
            ax.set_xticks(frame["level"])
    if not entries:
        return note(
            ax, "There are no intervals to check.\nThey need a smooth problem with a unique solution."
        )
    entries.append((ax.axhline(0, color="0.3", linewidth=1), "exact coverage"))
    reach = max(5, *np.abs(ax.get_ylim()))
    ax.set(xlabel="stated level (%)", ylabel="coverage less the stated level (points)", ylim=(-reach, reach))
    legend(ax, entries)
    return ax


def plot_solved(comparison: Any, ax: Any, tolerance: float | None) -> Any:
    ax, (tolerance, budgets) = axes(ax), comparison.solved(tolerance)
    draws = np.concatenate([study.draws[1:] for study in comparison if study.runs] + budgets)
    if not len(draws := draws[np.isfinite(draws) & (draws > 0)]):
        return note(ax, "Every run failed.")
    entries = []
    for number, (study, own, label) in enumerate(zip(comparison, budgets, labels(comparison), strict=True)):
        at = np.unique(np.concatenate([[draws.min() / 1.2], study.draws, own]))
        at = at[np.isfinite(at) & (at > 0)]
        share = 100 * np.searchsorted(own, at, side="right") / max(len(own), 1)
        entries.append((ax.step(at, share, where="post", markevery=[len(at) - 1], **look(number))[0], label))
    measure = "error" if comparison.measure == "rmse" else "gap"
    ax.set(xscale="log", xlabel="budget of draws", ylim=(-2, 102))
    ax.set_ylabel(f"runs whose {measure} stays within {tolerance:.3g} (%)")
    legend(ax, entries)
    return ax
