# A sticky cylinder along z, with a radius of 4. The walk starts on its surface.
count_range = 0, 1


def blocked(x, y, z):
    return (x + 5) ** 2 + y**2 <= 16


def count(walk):
    x, y, _ = walk.site(-1)
    return (x + 5) ** 2 + y**2 <= 25
