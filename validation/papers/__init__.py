"""The five papers that censmix was built to check: their models, and their tables run again."""

from censmix.validation.papers.mixtures import (
    haq,
    mahmoud,
    sindhu_half_normal,
    sindhu_shifted_gompertz,
    tahir,
)

__all__ = ["haq", "mahmoud", "sindhu_half_normal", "sindhu_shifted_gompertz", "tahir"]
