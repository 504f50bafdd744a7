"""The figures that the paper prints. A key (d, m) is a number of items and a number of rules."""

_ITEMS = (2, 5, 10, 20, 50, 100, 200, 500, 1000)
_TABLE_2_ROWS = {
    1: (0.046, 0.066, 0.076, 0.065, 0.086, 0.079, 0.090, 0.094, 0.091),
    5: (0.066, 0.084, 0.084, 0.081, 0.082, 0.088, 0.087),
    10: (0.088, 0.099, 0.084, 0.095, 0.807, 0.088),
    20: (0.116, 0.104, 0.090, 0.091, 0.091),
    50: (0.209, 0.171, 0.125, 0.104),
    100: (0.263, 0.128),
}
TABLE_2 = {
    (d, m): rmse
    for m, row in _TABLE_2_ROWS.items()
    for d, rmse in zip(_ITEMS[-len(row) :], row, strict=True)
}

NUTS = {
    (2, 1): 0.113,
    (20, 1): 0.112,
    (20, 5): 0.212,
    (20, 10): 0.299,
    (20, 20): 0.595,
    (100, 50): 0.283,
    (1000, 100): 0.136,
}

# Pseudo-marginal, then hit-and-run.
PSEUDO_MARGINAL = {
    (2, 1): ("0.089", "0.046"),
    (5, 2): ("0.080", "0.066"),
    (10, 5): ("fails to converge", "0.066"),
}

# Exponential, then half-Gaussian.
KERNELS = {
    (5, 1): (0.065, 0.067),
    (20, 5): (0.066, 0.065),
    (50, 10): (0.113, 0.105),
    (200, 50): (0.167, 0.175),
    (1000, 100): (0.128, 0.133),
}

# The posterior mean and the ends of the 95% interval.
DUCKS = {
    "Intercept": (-1.786, -2.566, -1.006),
    "male_weight": (0.010, -0.090, 0.116),
    "female_weight": (0.187, 0.012, 0.362),
}

# With two items of mean 0, the limits of an item's share and of the unconstrained P(1, 1).
SHARE_ON, BOTH_ON = 3 / 8, 9 / 64
