"""Markov chains, for the dense walks that growth loses."""
