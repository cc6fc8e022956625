"""The posterior by the No-U-Turn sampler, for any model with a proper posterior.

Start at ``sampler.py``, which samples around each mode, merges the runs (``combination.py``) and checks them.
A run is made by ``nutpie_chains.py`` from compiled code, or by ``pymc_chains.py`` where that cannot be done.
"""
