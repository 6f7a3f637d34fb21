"""What is measured on the walks besides their number. No Numba is imported."""
