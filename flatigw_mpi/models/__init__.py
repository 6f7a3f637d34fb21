"""What is counted: lattices, what m means, obstacles and further counts. No Numba is imported."""
