"""Priors for a family's parameters and for the mixture's weights."""

from censmix.models.priors import *  # noqa: F403
from censmix.models.priors import __all__ as __all__
