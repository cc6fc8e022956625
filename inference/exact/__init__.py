"""The deterministic posterior. It imports neither PyMC nor PyTensor."""
