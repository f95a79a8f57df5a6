"""The maps x ← map(f, x). Each gives its step and its linearisation."""
