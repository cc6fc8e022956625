"""Making sense of a table: which column is which, what its codes mean, and what cannot be told."""
