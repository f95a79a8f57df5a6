"""Two-stage programs with linear or convex quadratic recourse."""

from .problem import Smoothed, TwoStage
from .risk import mean_cvar

__all__ = ["Smoothed", "TwoStage", "mean_cvar"]
