"""Markov chains, which reach the dense walks that growth misses."""
