"""A model matched with its data.

Start at ``observations.py``, which sorts the data into terms. ``row_likelihood.py`` evaluates them, and
``pymc_model.py`` puts them in a PyMC model.
"""
