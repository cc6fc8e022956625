"""What is assumed: families, priors, the mixture, life-test data and designs, and the PyMC model."""
