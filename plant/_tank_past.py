"""What each tank holds at a snapshot: as it is stated, or else as the schedule has it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import islice

from ..inputs import InputError
from ..inputs._interface import listed
from ._plant import Plant
from ._schedule import TankUse
from ._stated import TankContent
from ._stocks import slack

_MOST_TRIES = 20_000
"""So many choices of a tank are tried, to find room for stocks that the schedule did not expect."""


def last_uses(
    plant: Plant,
    uses: Sequence[TankUse],
    stated: Mapping[str, TankContent],
    levels: Mapping[str, float],
    now: float,
) -> list[TankUse]:
    """The `uses` up to `now`, changed so that they end as is `stated` and have room for the
    `levels`. The last use of a tank that still holds its material ends now."""
    past: dict[str, list[TankUse]] = {name: [] for name in plant.tanks}
    for use in sorted(uses, key=lambda use: (use.start, use.end)):
        if use.start < now - slack(now):
            past[use.tank].append(replace(use, end=now) if use.end > now - slack(now) else use)
    for name, content in stated.items():
        _swap(plant, past, name, stated, now)
        material, left = content.holds or content.last, content.emptied
        past[name] = _ending(past[name], name, material, now if left is None else min(now, left))
    if now or stated:
        held = {name: _held(periods, now) for name, periods in past.items()}
        held |= {name: content.holds for name, content in stated.items()}
        for name, material in _with_room(plant, held, stated, levels).items():
            past[name] = _ending(past[name], name, material, now)
    return [use for periods in past.values() for use in periods]


def _held(periods: Sequence[TankUse], now: float) -> str | None:
    return periods[-1].material if periods and periods[-1].end >= now else None


def _swap(
    plant: Plant,
    past: dict[str, list[TankUse]],
    name: str,
    stated: Mapping[str, TankContent],
    now: float,
) -> None:
    """If a tank holds what the schedule has in one like it, the two have changed places."""
    if (material := stated[name].holds) is None or _held(past[name], now) == material:
        return
    for other, tank in plant.tanks.items():
        claimed = other in stated and stated[other].holds == material
        if tank == plant.tanks[name] and not claimed and _held(past[other], now) == material:
            past[name], past[other] = (
                [replace(use, tank=to) for use in past[of]]
                for of, to in ((other, name), (name, other))
            )
            return


def _ending(periods: list[TankUse], tank: str, material: str | None, left: float) -> list[TankUse]:
    """So that the last is of this `material`, and is `left` then. A clean tank has none."""
    if material is None:
        return []
    kept = [replace(use, end=min(use.end, left)) for use in periods if use.start < left]
    if kept and kept[-1].material == material:
        return [*kept[:-1], replace(kept[-1], end=left)]
    return [*kept, TankUse(tank, material, left, left)]


def _with_room(
    plant: Plant,
    held: Mapping[str, str | None],
    stated: Mapping[str, TankContent],
    levels: Mapping[str, float],
) -> dict[str, str]:
    """The tanks that must hold something else, so that all stocks have room. Stated ones stay."""

    def lacks(tanks: Sequence[str]) -> dict[str, float]:
        left = {n: levels[n] - plant._storage(n) for n in plant.materials if plant._tanks_of(n)}
        for tank in tanks:
            if material := held[tank]:
                left[material] -= plant.tanks[tank].capacity
        return {name: lack for name, lack in left.items() if lack > slack(levels[name])}

    if not (short := lacks(list(held))):
        return {}
    free = [tank for tank in plant.tanks if tank not in stated]
    ways = _ways(plant, list(lacks(list(stated)).items()), free, held)
    if (found := next(filter(None, islice(ways, _MOST_TRIES)), None)) is None:
        name, lack = next(iter(short.items()))
        cause = f"no tank was found for {lack:g} of the {levels[name]:g} of {name!r} in stock"
        advice = f"Say which of {listed(plant._tanks_of(name))} hold it, or give its level."
        raise InputError(f"{cause}. {advice}", ("tanks",))
    return {tank: material for tank, material in found.items() if held[tank] != material}


def _ways(
    plant: Plant,
    lacks: Sequence[tuple[str, float]],
    free: Sequence[str],
    held: Mapping[str, str | None],
) -> Iterator[dict[str, str] | None]:
    """Each way to make up what materials lack from the `free` tanks, and None for each dead end.

    A material tries those first that it has, and then empty ones.
    """
    if not lacks:
        yield {}
        return
    (name, lack), tried = lacks[0], []
    usable = [tank for tank in free if name in plant.tanks[tank].materials]
    for tank in sorted(usable, key=lambda tank: (held[tank] != name, held[tank] is not None)):
        if plant.tanks[tank] not in tried:
            tried.append(plant.tanks[tank])
            left = lack - plant.tanks[tank].capacity
            rest = [(name, left), *lacks[1:]] if left > slack(lack) else lacks[1:]
            for way in _ways(plant, rest, [other for other in free if other != tank], held):
                yield None if way is None else way | {tank: name}
    yield None
