"""The five papers that censmix was built to check: their models, and their tables run again.

The models are in ``mixtures.py``, and two papers' own formulas in ``haq_formula`` and ``mahmoud_formula``.
For the tables start at ``reproduction.py``: it reads each number (``printed``), computes it again (``reruns``)
and judges the difference (``verdicts``).
"""

from censmix.validation.papers.haq_formula import haq_information
from censmix.validation.papers.mahmoud_formula import MahmoudPredictive
from censmix.validation.papers.mixtures import (
    haq,
    mahmoud,
    sindhu_half_normal,
    sindhu_shifted_gompertz,
    tahir,
)
from censmix.validation.papers.printed import PAPERS
from censmix.validation.papers.reproduction import reproduce

__all__ = [
    "PAPERS",
    "MahmoudPredictive",
    "haq",
    "haq_information",
    "mahmoud",
    "reproduce",
    "sindhu_half_normal",
    "sindhu_shifted_gompertz",
    "tahir",
]
