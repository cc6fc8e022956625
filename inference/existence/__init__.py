"""Whether a posterior is proper, and which of its moments are finite.

Start at ``questions.Existence``. It asks ``mixture_tails``, which combines the ``component_tails`` of each
component. Those come from the closed rules in ``conjugate``, or else from the numerical ``probe``, which
integrates with ``peak_quadrature``, evaluates ``log_quantities`` and judges the result by ``tail_decay``.
``remedies`` says what to ask for in place of a moment that is infinite.
"""

from censmix.inference.existence.conjugate import scale_moment_exists, weight_moment_exists
from censmix.inference.existence.questions import Existence

__all__ = ["Existence", "scale_moment_exists", "weight_moment_exists"]
