"""From the walkers' sums to ln g, its jackknife samples and its flags."""
