"""Simulation-based calibration of a model and its sampler.

Start at ``running.py``. Each replicate ranks a truth among its posterior's draws (``ranking``), and the ranks
are then tested (``uniformity``).
"""
