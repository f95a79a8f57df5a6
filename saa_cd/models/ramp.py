"""The kink max(t, 0), rounded."""

import numpy as np

from ..arguments import Array


def ramp(t: Array, width: Array | float) -> tuple[Array, Array]:
    """max(t, 0) with a parabola in place of the kink for |t| < width/2, and its slope."""
    past = t / width + 0.5
    share = np.clip(past, 0, 1)
    return width * share * (past - share / 2), share
