"""The constants of the token game, and the numbers by which its kernels name things."""

import math

from .._hybrid import AMOUNT_TOLERANCE

NEVER = math.inf
FAR, BEYOND = 1e17, 1e18
"""A time that a calendar or a limit never allows is `BEYOND`. All from `FAR` on count as that."""
NEAR = AMOUNT_TOLERANCE
"""Times and amounts that differ by less, relative above 1, are the same."""
SAMPLES = 33
"""A curve is sampled at so many sizes, from the smallest to the planned one."""
DURATION, COST, METERED = range(3)
"""The curves of a step. Those of its claims follow."""

QUEUED, IN_UNIT, OVER = range(3)
"""The states of a stay."""
FINISHED, FAILED, TERMINATED, EXPIRED, CUT = range(5)
"""How a stay ends."""
NO_CAUSE, PARTNER, UNIT, SIGNAL, PLAN, SIZE, MATERIAL, ROOM, UTILITY = range(9)
"""What a step waits for."""
DELAY, YIELD, DOWN, CAPACITY_LOST, CHANGE, ORDER, MISSED = range(7)
"""The kinds of disturbances. The log has the following kinds of rows too."""
IGNORED, ENTERS, STARTS, GIVES, ENDS, SPILLS, LEAVES, WAITS, DEADLOCK = range(7, 16)
PREPARES, FLOWS, FILLS, SPOILS, WRITES_OFF, REFUSES, DISCARDS = range(16, 23)
"""Of stock that expires, what a lot made `SPOILS`. The other two losses are for lack of room."""
LOG_COLUMNS = 5
"""A row of the log has its kind, its time, and three numbers."""
SILENT, NEWS, EVERYTHING = range(3)
"""What is logged."""
BEGINNING, OBSERVING, FIRING, MOVING, ENDED = range(5)
"""Where in its loop a game stands."""
