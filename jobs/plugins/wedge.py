# A wedge of 45°, with the walk starting at its tip.


def blocked(x, y, z):
    return y < 0 or y > x
