"""How components combine into a model.

Start at ``model.py``, the base of ``mixture.py`` and ``competing_risks.py``.
``series_system.py`` holds the latter's formulas.
``unknowns.py`` is the parameter object, ``population.py`` the model's formulas at given
values, and ``description.py`` the model as plain data.
"""
