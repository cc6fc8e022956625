"""Ways to run a life test, for simulation."""

from censmix.models.designs import *  # noqa: F403
from censmix.models.designs import __all__ as __all__
