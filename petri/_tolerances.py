"""The tolerances that the solvers of nets share. The checkers have their own.

A net's times, amounts and costs are about 1, so these are absolute unless a caller scales them.
"""

TIME_EPS = AMOUNT_EPS = COST_EPS = 1e-9
"""Rounding noise: two times, amounts or costs that are closer than this are equal."""
SHARE_EPS = 1e-9
"""The same for a pure number, such as a ratio, a probability or a count of grid steps."""
INTEGRALITY = 1e-6
"""A solver's value that is so near to a whole number counts as whole."""
SIGNIFICANT_GAIN = 1e-5
"""A cost must fall by this share to count as progress, and not as a solver's tolerance."""
TINY, HUGE = 1e-300, 1e300
"""Stand for 0 and infinity where a number must be positive and finite, as in a product."""
LP_TOLERANCE = 1e-9
"""The feasibility tolerance of an LP whose solution is used as it is."""
