"""How components combine into a model.

Start at ``mixture.py``. ``unknowns.py`` is the parameter object, ``population.py`` the model's formulas at given
values, and ``description.py`` the model as plain data.
"""
