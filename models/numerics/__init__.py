"""Arithmetic that knows nothing of lifetimes: array backends, transforms to the real line and root finding.

Start at ``backend.py``, whose ``xp`` lets one formula serve both NumPy and PyTensor.
"""
