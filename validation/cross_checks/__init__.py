"""One posterior set beside another, number by number.

Start at ``verdict.py``, which compares the posterior summaries that ``summaries.py`` computes. ``references.py``
chooses the second route, and ``own_draws.py`` reads the draws of a user's own sampler.
"""
