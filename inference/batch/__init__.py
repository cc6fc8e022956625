"""Exact posteriors and maximum likelihood for thousands of small life tests at once."""
