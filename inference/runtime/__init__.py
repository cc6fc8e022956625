"""Running work: seeds, cores, progress bars and worker processes. No statistics is done here.

Start at ``parallel.py``, whose ``Runner`` serves studies, calibrations and the papers' tables. ``seeds`` resolves
a seed, ``cores`` counts what one fit may use, ``progress`` draws the bar, and ``limits`` refuses too much work.
"""
