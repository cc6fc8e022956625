"""What is concluded. There are two ways in: ``fitting.py`` and ``likelihood_maximum.py``.

Each part imports only from those before it: runtime, search, integration, decisions, distributions, existence,
exact, importance, nuts, batch, results.
"""
