"""The way of a continuous unit from one operating point to another, as data."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ._simulate import Profile
from ._tolerances import PERIOD_RTOL

DRIFT = 1e-4
"""How far, as a share of its size, a state may end an interval from where its record has it."""
TOTAL_DRIFT = 100 * DRIFT
"""The same for all intervals together. In those, no variable may gain more than its band."""
SETTLED_BY = 0.8
"""After this share of a record, too little is left to show that the unit stays in its band."""


def parts_of(share: float) -> int:
    """Into how many parts to cut an interval that is this `share` of its record, to check it."""
    return 4 * max(1, math.ceil(100 * share - PERIOD_RTOL))


@dataclass(frozen=True, slots=True)
class Transition:
    """`controls` that bring the unit into its new band for good after `duration`.

    `states` has a value for each of the profile's times, since an unstable unit strays from a
    replayed profile. `before` has the controls from which the first move is made.
    """

    duration: float
    controls: Profile
    states: Mapping[str, Sequence[float]]
    before: Mapping[str, float]

    def to_dict(self) -> dict[str, Any]:
        """The transition as it stands in JSON."""
        return {
            "duration": self.duration,
            "controls": self.controls.to_dict(),
            "states": {name: list(values) for name, values in self.states.items()},
            "before": dict(self.before),
        }

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> "Transition":
        """The reverse of `to_dict`."""
        values = {name: column for name, column in data["controls"].items() if name != "time"}
        states = {name: tuple(column) for name, column in data["states"].items()}
        profile = Profile(data["controls"]["time"], values)
        return cls(data["duration"], profile, states, dict(data["before"]))
