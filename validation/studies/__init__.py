"""Simulation studies: how estimators and intervals behave over many life tests of a known population.

Start at ``running.py``. It checks the arguments (``specification``), fits many replicates at once where it can
(``batch_fits``) and the rest singly (``single_fits``), and averages their ``outcomes`` (``summary``).
``checkpoints`` and ``fingerprints`` let a study resume, and ``tables`` and ``latex_tables`` lay out its results.
"""

from censmix.validation.studies.latex_tables import to_latex
from censmix.validation.studies.running import study
from censmix.validation.studies.specification import grid
from censmix.validation.studies.summary import LeftOutWarning
from censmix.validation.studies.tables import table, to_csv, to_markdown

__all__ = ["LeftOutWarning", "grid", "study", "table", "to_csv", "to_latex", "to_markdown"]
