"""One batch's collocation as a part of a larger NLP, in which its size is an unknown too."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import casadi
import numpy as np

from .._simulate import Vector
from .collocation import Collocation
from .run import Objective, Run


@dataclass(frozen=True, slots=True)
class Embedding:
    """`part` has the unknowns `x` and the constraints `g`, with `x0` and the bounds of both.

    `read` makes a run of the unknowns' values and the size.
    """

    part: dict[str, Any]
    uses: dict[str, Any]
    read: Callable[[Vector, float], Run]


def embedded(program: Collocation, guess: Run, size: Any, duration: Any) -> Embedding:
    """`size` and `duration` are the larger NLP's own symbols."""
    span, no_back_off = (0.0, np.inf), np.zeros(len(program._dynamics.conditions))
    part = program.posed(guess.size, span, Objective(), guess, no_back_off)
    given, nlp = part.pop("p"), program._program
    x = casadi.MX.sym("x", len(part["x0"]))
    parameters = casadi.vertcat(size, given[1:])
    rows = casadi.Function("batch", [nlp["x"], nlp["p"]], [nlp["g"]])(x, parameters)
    part |= {"x": x, "g": casadi.vertcat(rows, x[0] - duration / given[1])}
    part |= {key: np.append(part[key], 0.0) for key in ("lbg", "ubg")}
    uses = program._outcome(x, parameters)[0]
    return Embedding(
        part,
        {name: uses[k] for k, name in enumerate(program._dynamics.model.uses)},
        lambda values, found: program.read(values, np.append(found, given[1:]), span),
    )
