"""Polyhedra: their blocks, scaled projections and faces."""

from .face import Face
from .polyhedron import Polyhedron
from .region import Region

__all__ = ["Face", "Polyhedron", "Region"]
