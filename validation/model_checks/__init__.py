"""Whether a model suits its data, and a family keeps its contract. Start at ``comparison.py``."""
