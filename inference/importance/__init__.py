"""The posterior by adaptive importance sampling. It imports neither PyMC nor PyTensor, and uses no gradients.

Start at ``sampler.py``. ``proposal.py`` is the mixture of Student t laws that it fits and draws from.
"""
