"""Independent random streams from one seed."""

import zlib
from typing import Any

import numpy as np

Seed = int | np.random.Generator | np.random.SeedSequence | None


def root_seed(rng: Any) -> np.random.SeedSequence:
    """The root of a call's streams. A generator is advanced, so that a second call with it differs."""
    if isinstance(rng, np.random.SeedSequence):
        return rng
    if isinstance(rng, np.random.Generator):
        return np.random.SeedSequence(rng.integers(2**63, size=2).tolist())
    try:
        return np.random.SeedSequence(rng)
    except (TypeError, ValueError):
        raise ValueError(f"rng must be a non-negative seed, a numpy Generator or None, not {rng!r}") from None


def child_seed(root: np.random.SeedSequence, purpose: str, *numbers: int) -> np.random.SeedSequence:
    """A root that depends only on its parent, a word and some numbers; not on what was spawned before."""
    key = (*root.spawn_key, zlib.crc32(purpose.encode()), *numbers)
    return np.random.SeedSequence(root.entropy, spawn_key=key)


def stream(root: np.random.SeedSequence, purpose: str, *numbers: int) -> np.random.Generator:
    return np.random.Generator(np.random.PCG64(child_seed(root, purpose, *numbers)))
