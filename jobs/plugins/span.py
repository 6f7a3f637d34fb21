# The span of the walk along x.


def observe_span(walk):
    low = high = 0
    for monomer in range(walk.steps + 1):
        x = walk.site(monomer)[0]
        low, high = min(low, x), max(high, x)
    return high - low
