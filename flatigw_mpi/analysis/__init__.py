"""Pure functions from a result to estimates with errors."""
