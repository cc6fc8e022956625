"""The posterior law of a quantity, whichever route computed the posterior.

Start at ``source.py``, which is what every route must provide.
"""
