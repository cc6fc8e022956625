"""Whether a model suits its data, and whether a family's formulas agree with each other.

Start at ``comparison.py`` for the first, which uses ``leave_one_out.py``, and at ``family_check.py`` for the second.
"""
