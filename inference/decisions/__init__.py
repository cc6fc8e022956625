"""Bayes estimates and posterior risks. Start at ``losses.py``; ``bayes_estimates.py`` applies a loss to a law."""
