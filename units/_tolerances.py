"""The tolerances that units and recipes share. One that serves a single module stands there."""

TINY = 1e-300
"""Added to a divisor that may be 0."""
ZERO_SCALE = 1e-14
"""A magnitude below this is no use as a scale."""
ROUND_OFF = 1e-12
"""What floating-point arithmetic alone may add to a value: relative, or absolute near 0."""
NEGLIGIBLE = 1e-9
"""A value or a difference that counts as 0: relative to its scale, or absolute without one."""
TIME_RTOL = 1e-9
"""Two times are the same within this share of the batch, or of the step that they are counted
in."""
PERIOD_RTOL = 1e-6
"""The same as a share of a period or an interval, for times from an optimiser or from long sums."""
ODE_RTOL = 1e-9
"""The usual relative tolerance of an integration."""
COARSE_RTOL = 1e-7
"""The same where less will do: for a first guess, or for a check to 0.1 %."""
