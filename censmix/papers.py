"""The five papers' models and formulas, and the reproduction of their tables."""

from censmix.validation.papers import *  # noqa: F403
from censmix.validation.papers import __all__ as __all__
