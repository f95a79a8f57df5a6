"""Smooth convex functions."""

from .base import Cursor, Objective
from .function import Function
from .quadratic import Quadratic

__all__ = ["Cursor", "Function", "Objective", "Quadratic"]
