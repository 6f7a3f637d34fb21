"""Ranks, the epoch loop and stop signals. Only `launcher` imports mpi4py."""
