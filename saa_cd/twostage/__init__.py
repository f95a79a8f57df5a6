"""Two-stage programs with linear or convex quadratic recourse."""

from .problem import Bias, Smoothed, TwoStage
from .risk import mean_cvar

__all__ = ["Bias", "Smoothed", "TwoStage", "mean_cvar"]
