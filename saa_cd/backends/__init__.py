"""Thin calls into the linear and quadratic programming libraries."""
