"""What every check returns."""

from dataclasses import dataclass

import pandas as pd

from censmix.models.output.display import Displayed, Page


@dataclass(frozen=True, eq=False, repr=False)
class Check(Displayed):
    """The result of a check. It is true if the check passed, so ``assert check, check`` shows why not.

    Parameters
    ----------
    passed : bool
        The verdict.
    verdict : str
        The verdict in a sentence.
    table : DataFrame
        Every comparison that was made.
    notes : tuple of str
        What else a reader should know.

    Examples
    --------
    >>> import pandas as pd
    >>> check = Check(False, "The mean is too high.", pd.DataFrame({"z": [5.2]}, ["mean"]), ())
    >>> bool(check), check.verdict
    (False, 'The mean is too high.')
    """

    passed: bool
    verdict: str
    table: pd.DataFrame
    notes: tuple[str, ...]

    def __bool__(self) -> bool:
        return bool(self.passed)

    def _page(self) -> Page:
        return Page(self.verdict, [self.table, *self.notes])
