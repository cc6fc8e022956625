"""What every check returns."""

from dataclasses import dataclass, field
from typing import Literal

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
    checked : bool, default True
        False if the question could not be answered. That is no pass, so ``passed`` is then false.

    Examples
    --------
    >>> import pandas as pd
    >>> check = Check(False, "The mean is too high.", pd.DataFrame({"z": [5.2]}, ["mean"]), ())
    >>> bool(check), check.status, check.verdict
    (False, 'failed', 'The mean is too high.')
    """

    passed: bool
    verdict: str
    table: pd.DataFrame
    notes: tuple[str, ...]
    checked: bool = field(default=True, kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.checked:
            object.__setattr__(self, "passed", False)

    @property
    def status(self) -> Literal["passed", "failed", "not checked"]:
        """The verdict in a word: ``"passed"``, ``"failed"`` or ``"not checked"``."""
        return "passed" if self.passed else "failed" if self.checked else "not checked"

    def __bool__(self) -> bool:
        return bool(self.passed)

    def _page(self) -> Page:
        return Page(self.verdict, [self.table, *self.notes])
