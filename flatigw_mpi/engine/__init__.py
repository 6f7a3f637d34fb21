"""Compiling, the grid, random numbers, the growth loops, and the crew that runs them."""
