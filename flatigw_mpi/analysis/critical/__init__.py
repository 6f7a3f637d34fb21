"""Zeros, critical points and exponents, which compare lengths."""
