"""One posterior set beside another, number by number.

Start at ``verdict.py``, which compares the posterior summaries that ``summaries.py`` computes.
"""
