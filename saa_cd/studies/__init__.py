"""Replications: running, storing and comparing them."""
