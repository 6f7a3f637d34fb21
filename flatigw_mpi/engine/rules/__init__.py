"""How each sampler chooses its steps, one rule a file."""
