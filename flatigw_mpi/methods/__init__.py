"""Each method has a folder. Its `__init__` declares it, and only its `kernel` loads Numba."""
