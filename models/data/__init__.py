"""What was seen of the units on test.

Start at ``lifetest.py``. ``rows.py`` holds the checked bounds on each lifetime, and ``frames/`` gets them from a table.
"""
