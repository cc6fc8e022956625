"""censmix timed beside hand-written PyMC. Run ``python -m benchmarks --help``."""
