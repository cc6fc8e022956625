"""Simulation studies: how estimators and intervals behave over many life tests of a known population."""

from censmix.validation.studies.running import study
from censmix.validation.studies.specification import grid
from censmix.validation.studies.summary import LeftOutWarning
from censmix.validation.studies.tables import table, to_csv, to_latex, to_markdown

__all__ = ["LeftOutWarning", "grid", "study", "table", "to_csv", "to_latex", "to_markdown"]
