"""Finding the peaks of a posterior or a likelihood.

Start at ``space.py``, which maps the unknowns to real coordinates, and then ``modes.py``.
"""
