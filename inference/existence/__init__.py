"""Whether a posterior is proper, and which of its moments are finite."""

from censmix.inference.existence.conjugate import scale_moment_exists, weight_moment_exists
from censmix.inference.existence.questions import Existence

__all__ = ["Existence", "scale_moment_exists", "weight_moment_exists"]
