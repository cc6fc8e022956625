"""``Observations`` under the name by which the manual imports it."""

from censmix.models.likelihood.observations import Observations

__all__ = ["Observations"]
