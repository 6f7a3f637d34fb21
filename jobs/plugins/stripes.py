# A wall with sticky stripes, two sites wide and two apart.
count_range = 0, 1


def blocked(x, y, z):
    return y < 0


def count(walk):
    x, y, _ = walk.site(-1)
    return y == 0 and x % 4 < 2
