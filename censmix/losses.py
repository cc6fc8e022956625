"""Loss functions, each with its Bayes estimate and posterior risk."""

from censmix.inference.decisions.losses import *  # noqa: F403
from censmix.inference.decisions.losses import __all__ as __all__
