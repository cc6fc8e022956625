"""Simulation studies, and their tables."""

from censmix.validation.studies import *  # noqa: F403
from censmix.validation.studies import __all__ as __all__
