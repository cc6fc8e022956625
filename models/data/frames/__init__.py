"""From a user's table to the rows of a life test: which column is which, and what each cell means.

Start at ``interpretation.py``. ``columns.py`` finds the columns; ``times.py``, ``status.py`` and ``causes.py``
read them. ``corrections.py`` and ``unused.py`` account for the columns that are left, from their ``evidence.py``.
"""
