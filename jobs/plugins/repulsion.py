# An energy of its own on the square lattice: contacts attract, and diagonal neighbours repel.
energy_range = -6, 4


def energy(walk):
    x, y, z = walk.site(-1)
    total = 0
    for dx, dy in ((1, 0), (0, 1), (-1, 0), (0, -1)):
        other = walk.monomer_at(x + dx, y + dy, z)
        is_bonded = other == walk.parent(-1) or (walk.is_closed and other == 0)
        if other >= 0 and not is_bonded:
            total -= 2
        if walk.monomer_at(x + dx + dy, y + dy - dx, z) >= 0:
            total += 1
    return total
