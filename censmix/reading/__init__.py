"""Life tests from files, as people and spreadsheets save them.

Start at ``files.py``, which finds the table in a text file or a workbook. What its columns mean is decided in
``censmix.models.data.frames``.
"""

from censmix.reading.files import read

__all__ = ["read"]
