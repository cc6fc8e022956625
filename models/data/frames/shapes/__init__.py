"""Tables whose rows are not a unit, or a group of units, with one time."""

import pandas as pd

from censmix.models.data.frames.layout import Layout


def reshape(frame: pd.DataFrame, layout: Layout, notes: list[str]) -> tuple[pd.DataFrame, Layout]:
    """The table with one time and one outcome to a row, and how to read it."""
    return frame, layout
