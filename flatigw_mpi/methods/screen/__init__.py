"""Exact densities of states for many sequences of one length, from one enumeration."""
