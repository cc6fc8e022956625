"""Seeds that can be shown, saved and given again."""

import secrets

import numpy as np

from censmix.models.errors import whole
from censmix.models.structures.model import Seed


def as_seed(seed: Seed) -> int:
    """A whole number that can be shown, saved and given again."""
    if seed is None:
        return secrets.randbits(32)
    if isinstance(seed, np.random.Generator | np.random.SeedSequence):
        return int(np.random.default_rng(seed).integers(2**63))
    return whole(seed, "seed", 0)
