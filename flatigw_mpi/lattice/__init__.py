"""Geometry as data: neighbours, symmetry, disorder and the shape of the tables."""
