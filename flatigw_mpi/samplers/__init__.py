"""Jitted kernels on plain arrays, one rule a file, and the crew that runs them."""
