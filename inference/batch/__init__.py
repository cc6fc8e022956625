"""Exact posteriors and maximum likelihood for thousands of small life tests at once, for simulation studies.

Start at ``fit.Batch``. ``parts`` holds the life tests and each component's integrals, ``laws`` the posterior
of one unknown, ``prediction`` that of new units, and ``maximum`` the maximum likelihood estimates.
"""
