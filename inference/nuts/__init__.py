"""The posterior by NUTS. Start at ``sampler.py``."""
