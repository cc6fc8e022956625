"""Expectations with their errors, over a sample or a quadrature rule.

Start at ``error_estimates.py``. ``weighted_sample.py`` averages over draws, and ``lattice.py`` is the trapezoid rule.
``moments.py`` and ``law.py`` say what a loss and an interval may ask of a quantity.
"""
