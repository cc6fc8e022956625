"""What ``fit`` returns, and every question that can be put to it. Start at ``posterior.py``."""
