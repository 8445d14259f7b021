"""A program of many copies of one block has the optimum of its closed form."""

import casadi
import numpy as np
import pytest

from petriplant.units._separable import Block, Separable


def test_copies_of_a_block_share_a_linear_row():
    """Job k needs v t >= y and pays v^2 t, so the times share the 12 hours as the y do."""
    unknowns, y = casadi.SX.sym("x", 2), casadi.SX.sym("y")
    v, t = unknowns[0], unknowns[1]
    block, program, times = Block(unknowns, y, v**2 * t, v * t - y), Separable(), []
    for need in (1, 2, 3):
        times.append(program.column(1, 0.01))
        program.add(block, [program.column(1, 0), times[-1]], [need], [True])
    hours = program.row(0, 12, [(column, 1) for column in times])

    assert program.solve()
    assert np.take(program.values, times) == pytest.approx([2, 4, 6], rel=1e-5)
    assert program.cost == pytest.approx(3, rel=1e-6)
    assert program.iterations < 30

    program.ceilings[hours] = 9
    assert program.solve()
    assert program.cost == pytest.approx(4, rel=1e-6)
