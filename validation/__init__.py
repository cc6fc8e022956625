"""Whether to believe a result.

Start at ``check.py``, which holds what every check returns. ``cross_checks`` compares two posteriors,
``formula_checks`` tries a hand-derived formula, and ``model_checks`` tests and ranks families. ``calibration`` and
``studies`` fit simulated life tests, and ``papers`` computes published tables again.
"""
