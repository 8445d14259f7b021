"""What the checks of plants allow for rounding. They share no tolerance with the solvers."""

ROUNDING = 1e-9
"""The share by which floating-point arithmetic may miss a time, an amount or a limit."""
NO_TIME = 1e-12
"""A time that is this short counts as none."""
