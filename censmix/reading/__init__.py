"""Life tests from files, as people and spreadsheets save them.

Start at ``files.py``, which finds the table in a text file or a workbook. What its columns mean is decided in
``censmix.models.data.frames``. ``xlsx.py``, ``xls.py`` and ``ods.py`` each turn one format into the sheets of
``sheets.py``.
"""

from censmix.reading.files import read

__all__ = ["read"]
