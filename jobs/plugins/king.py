# The square lattice with diagonal steps. Two diagonals may cross.
moves = [(x, y) for x in (-1, 0, 1) for y in (-1, 0, 1) if x or y]
