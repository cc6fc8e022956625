"""A formula derived by hand, tried against the exact posterior.

Start at ``checking.py``. ``trials.py`` generates the life tests, ``claims.py`` compares the formula on each, and
``hints.py`` looks for a pattern in the discrepancies.
"""
