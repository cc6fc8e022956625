"""A formula derived by hand, tried against the exact posterior. Start at ``checking.py``."""
