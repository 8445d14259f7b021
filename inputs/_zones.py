"""Time zones: the instant that a local time stands for, and when the clocks change."""

from collections.abc import Iterator
from contextlib import suppress
from datetime import MAXYEAR, UTC, datetime, time, timedelta, timezone
from functools import cache
from typing import NamedTuple
from zoneinfo import ZoneInfo, available_timezones

from ._errors import InputError, shown, unknown

_DAY = 86_400
_MOST_YEARS = 100
"""Changes are looked for over so many years."""
_MOST_LIKELY = {
    "Europe/Berlin": "Europe",
    **{f"America/{city}": "North America" for city in ("New_York", "Chicago", "Denver")},
    "America/Los_Angeles": "North America",
}
"""Whoever writes the offset of one of these most likely has summer time."""
_POSSIBLE = {
    **dict.fromkeys(["Europe/London", "Europe/Helsinki"], "Europe"),
    **dict.fromkeys(["America/Halifax", "America/Anchorage"], "North America"),
    **dict.fromkeys(["Australia/Sydney", "Australia/Adelaide"], "Australia"),
    "Pacific/Auckland": "New Zealand",
}
_WITHOUT_OFFSET = ("Europe/Berlin", "America/New_York", "Australia/Sydney")


class Change(NamedTuple):
    """The `instant` at which a zone's offset goes from `before` to `after`."""

    instant: datetime
    before: timedelta
    after: timedelta


class Doubt(NamedTuple):
    """The clocks of a `zone` in a `region` change on a `day`, as they `likely` do for the user."""

    zone: str
    region: str
    day: str
    likely: bool


def zone_named(name: object) -> ZoneInfo:
    if not isinstance(name, str):
        raise InputError(f"expected a time zone, such as Europe/Berlin, not {shown(name)}.")
    if name != "localtime":  # which is another on each machine
        with suppress(KeyError, ValueError, OSError):
            return ZoneInfo(name)
    known = sorted(available_timezones() - {"localtime"})
    if not known:
        raise InputError("this machine knows no time zones; install the package 'tzdata'.")
    cities = [zone for zone in known if zone.casefold().endswith(f"/{name.casefold()}")]
    raise unknown("time zone", name, cities or known)


def in_zone(date: datetime, zone: ZoneInfo) -> datetime:
    """The same instant on the zone's clocks, with a fixed offset, so that differences are true."""
    local = date.astimezone(zone)
    fixed = timezone(local.utcoffset() or timedelta(), local.tzname() or "")
    return local.replace(tzinfo=fixed, fold=0)


def instants(local: datetime, zone: ZoneInfo) -> list[datetime]:
    """When the zone's clocks show a time: once, twice in autumn, or never in spring."""
    found = {in_zone(local.replace(tzinfo=zone, fold=k).astimezone(UTC), zone) for k in (0, 1)}
    return sorted(date for date in found if date.replace(tzinfo=None) == local)


def instant(date: datetime, zone: ZoneInfo) -> datetime:
    """The one instant that a date stands for. A day begins even if its midnight is skipped."""
    try:
        if date.tzinfo:
            return in_zone(date, zone)
        if len(found := instants(date, zone)) == 1:
            return found[0]
        if date.time() == time():
            return in_zone(date.replace(tzinfo=zone).astimezone(UTC), zone)
    except OverflowError:
        raise InputError(f"{date} lies beyond the calendar.") from None
    if not found:
        raise InputError(f"{date:%Y-%m-%d %H:%M} does not exist in {zone}: the clocks skip it.")
    first, second = (each.isoformat(" ", "minutes") for each in found)
    raise InputError(
        f"{date:%Y-%m-%d %H:%M} occurs twice in {zone}, as the clocks go back. "
        f"Write {first} for the first time, or {second} for the second."
    )


def changes(zone: ZoneInfo, start: datetime, seconds: float) -> Iterator[Change]:
    """Those within so many seconds after `start`, which has an offset."""
    years = min(seconds / (365 * _DAY), _MOST_YEARS)
    for year in range(max(2, start.year - 1), min(MAXYEAR, start.year + int(years) + 3)):
        for change in _changes_in(zone, year):
            if 0 < (change.instant - start).total_seconds() <= seconds:
                yield change


@cache
def _changes_in(zone: ZoneInfo, year: int) -> list[Change]:
    """`zoneinfo` does not list them, so each day is tried, and then halved."""
    first, found = datetime(year, 1, 1, tzinfo=UTC), []

    def offset(second: int) -> timedelta:
        return (first + timedelta(seconds=second)).astimezone(zone).utcoffset() or timedelta()

    for day in range((first.replace(year=year + 1) - first).days):
        low, high = day * _DAY, (day + 1) * _DAY
        if (before := offset(low)) != offset(high):
            while high - low > 1:
                middle = (low + high) // 2
                low, high = (middle, high) if offset(middle) == before else (low, middle)
            found.append(Change(first + timedelta(seconds=high), before, offset(high)))
    return found


def doubts_after(start: datetime, seconds: float) -> list[Doubt]:
    """The first change within so many seconds, in each zone that `start` may be meant in."""
    regions, found = _MOST_LIKELY | _POSSIBLE, []
    for name in regions if start.tzinfo else _WITHOUT_OFFSET:
        with suppress(KeyError, OverflowError):  # no such zone here, or the end of the calendar
            zone = ZoneInfo(name)
            there = start.astimezone(zone) if start.tzinfo else start.replace(tzinfo=zone)
            if start.tzinfo and there.utcoffset() != start.utcoffset():
                continue
            if change := next(changes(zone, there.astimezone(UTC), seconds), None):
                likely = bool(start.tzinfo) and name in _MOST_LIKELY
                day = str(change.instant.astimezone(zone).date())
                found.append(Doubt(name, regions[name], day, likely))
    return found


def told(doubts: list[Doubt]) -> str:
    days = dict.fromkeys(f"in {doubt.region} on {doubt.day}" for doubt in doubts)
    return "clocks change " + " and ".join(days)
