# Next-nearest-neighbour contacts on the square lattice, but for those across a corner.
count_range = 0, 4


def count(walk):
    x, y, z = walk.site(-1)
    found = 0
    for dx, dy in ((1, 1), (1, -1), (-1, 1), (-1, -1)):
        found += 0 <= walk.monomer_at(x + dx, y + dy, z) < walk.steps - 2
    return found
