"""The sampled posterior."""
