"""What is assumed and what was seen. Start at ``structures/mixture.py`` and ``data/lifetest.py``.

Each part imports only from those before it: errors, numerics, output, data, priors, families, designs,
structures, likelihood.
"""
