"""The restricted mean life, ``∫₀ᵗ S``, of any lifetime law."""

import numpy as np
from scipy import special

from censmix.models.families.lifetime import Formulas, on_whole_line
from censmix.models.numerics.backend import Tensor, quiet

# The tanh-sinh rule on (0, 1), whose nodes crowd both ends.
_STEP = 1 / 16
_Z = np.arange(-50, 51) * _STEP
_NODES = special.expit(np.pi * np.sinh(_Z))
_WEIGHTS = _STEP * np.pi * np.cosh(_Z) * _NODES * _NODES[::-1]
_MOST_HAZARD = 500.0
"""Beyond this cumulative hazard no time that censmix accepts can add anything."""


@quiet
def log_restricted_mean(law: Formulas, t: Tensor) -> Tensor:
    """``log E[min(T, t)]``, good to about nine digits.

    It is ``t·S(t)`` plus the integral of ``time_at(h)·e^-h`` up to the cumulative hazard at ``t``. That integrand
    is smooth however steeply the survival falls.
    """
    log_sf = on_whole_line(law.log_survival, t, 0.0)
    end = np.clip(-log_sf, 1e-280, _MOST_HAZARD)
    failed = sum(
        weight * np.fmin(law.time_at(node * end), t) * np.exp(-node * end)
        for node, weight in zip(_NODES, _WEIGHTS, strict=True)
    )
    return np.minimum(np.log(t * np.exp(log_sf) + end * failed), np.log(t))
