"""Simulation-based calibration of a model and its sampler. Start at ``running.py``."""
