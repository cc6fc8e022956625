"""Showing and saving results, whatever text a user has put in them.

Start at ``display.py``, which shows a result as text or HTML. ``writing.py`` writes a file whole or not at all.
"""
