"""Dates and times of day, as people and spreadsheets write them."""

import re
from collections.abc import Iterable
from datetime import date, datetime, timedelta

from ._errors import InputError, shown

_MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july"),
    *("august", "september", "october", "november", "december"),
)
_YEAR = r"(?P<year>\d{4}|\d\d)"
_DAYS = (
    r"(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)",
    rf"(?P<day>\d\d?)\. ?(?P<month>\d\d?)\. ?{_YEAR}",
    rf"(?P<one>\d\d?)(?:/|-(?=\d\d?-\d{{4}}))(?P<other>\d\d?)[-/]{_YEAR}",
    rf"(?P<day>\d\d?)\.?[- ](?P<month>[a-z]{{3,9}})\.?,?[- ]{_YEAR}",
    r"(?P<month>[a-z]{3,9})\.? (?P<day>\d\d?),? (?P<year>\d{4})",
)
_HALF_AND_ZONE = r" ?(?:(?P<half>[ap])\.?m\.?)? ?(?P<zone>Z|UTC|[-+]\d\d(?::?\d\d)?)?"
_TIME = (
    r"(?:(?:T|,? )(?P<hour>\d\d?):(?P<minute>\d\d)(?P<second>:\d\d(?:[.,]\d{1,9})?)?"
    rf"{_HALF_AND_ZONE})?"
)
_WEEKDAY = r"(?:(?:mon|tues?|wed(?:nes)?|thu(?:rs?)?|fri|sat(?:ur)?|sun)(?:day)?\.?,? )?"
_MONTH = rf"(?P<month>{'|'.join(f'{name[:3]}(?:{name[3:]})?' for name in _MONTHS)}|sept)"
_EXPORTED_DAYS = (
    rf"(?P<day>\d\d?)[/.]?{_MONTH}[/.]?{_YEAR}",
    rf"{_MONTH}[-/](?P<day>\d\d?)[-/](?P<year>\d{{4}})",
    rf"(?P<year>\d{{4}})[-/ ]{_MONTH}[-/ ](?P<day>\d\d?)",
)
_EXPORTED_TIME = (
    r"(?:(?:[T:]|,? |-(?=\d\d\.))(?P<hour>\d\d?)(?:[:.h](?P<minute>\d\d)|(?= ?[ap]\.?m))"
    rf"(?P<second>[:.]\d\d(?:[.,]\d{{1,9}})?)?(?: Uhr)?{_HALF_AND_ZONE})?"
)
_DIGITS_ONLY = (
    r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)"
    rf"T(?P<hour>\d\d)(?P<minute>\d\d)(?P<second>\d\d)?{_HALF_AND_ZONE}"
)
_FLAGS = re.IGNORECASE | re.ASCII
_USUAL = [re.compile(_WEEKDAY + day + _TIME, _FLAGS) for day in _DAYS]
_FORMS = [
    *_USUAL,
    *(re.compile(_WEEKDAY + day + _EXPORTED_TIME, _FLAGS) for day in (*_DAYS, *_EXPORTED_DAYS)),
    re.compile(_DIGITS_ONLY, _FLAGS),
]
_LONGEST = 60


def _parts(text: str) -> dict[str, str] | None:
    if len(text) > _LONGEST:
        return None
    text = " ".join(text.split())
    return next((match.groupdict("") for form in _FORMS if (match := form.fullmatch(text))), None)


def is_date(value: object) -> bool:
    """Whether `value` is a date or has the form of one."""
    return isinstance(value, date) or (isinstance(value, str) and _parts(value) is not None)


def is_usual_date(text: str) -> bool:
    """Whether it is a date that cannot be a code as well, as the lot `15JAN27` can."""
    return len(text) <= _LONGEST and any(form.fullmatch(" ".join(text.split())) for form in _USUAL)


def is_day(text: str) -> bool:
    """Whether it is a date without a time of day, or with that of the midnight before it."""
    if (parts := _parts(text)) is None:
        return False
    return not "".join(parts[key] for key in ("hour", "minute", "second", "half", "zone")).strip(
        "0:."
    )


def day_comes_first(texts: Iterable[str]) -> bool | None:
    """Whether dates such as 01/02/2026 start with the day, if others among `texts` show it."""
    pairs = [(int(p["one"]), int(p["other"])) for t in texts if (p := _parts(t)) and "one" in p]
    orders = {one > 12 for one, other in pairs if (one > 12) != (other > 12)}
    return orders.pop() if len(orders) == 1 else None


def as_datetime(value: object, day_first: bool | None = None) -> datetime:
    """The instant that `value` names. A date alone stands for the midnight that begins it."""
    if isinstance(value, date):
        return value if isinstance(value, datetime) else datetime(*value.timetuple()[:3])
    if not isinstance(value, str) or (parts := _parts(value)) is None:
        raise InputError(f"expected a date, such as 2026-03-02 06:00, not {shown(value)}.")
    year = int(parts["year"]) + (2000 if len(parts["year"]) == 2 else 0)
    if "one" in parts:
        one, other = int(parts["one"]), int(parts["other"])
        if day_first is None and one != other and 0 < min(one, other) <= max(one, other) <= 12:
            raise InputError(
                f"{shown(value)} may start with the day or with the month; "
                f"write {year}-{other:02}-{one:02} or {year}-{one:02}-{other:02}."
            )
        day, month = (one, other) if one > 12 or (day_first and other <= 12) else (other, one)
    else:
        day, month = int(parts["day"]), _month(parts["month"].lower())
    hour = int(parts["hour"] or 0)
    if parts["half"] and hour <= 12:
        hour = hour % 12 + (12 if parts["half"] in "pP" else 0)
    zone = parts["zone"].upper().replace("UTC", "Z")
    over = hour == 24 and not f"{parts['minute']}{parts['second']}".strip("0:.,")  # the day's end
    second = parts["second"].lstrip(":.") or "00"
    time = f"{hour - 24 * over:02}:{parts['minute'] or '00'}:{second}{zone}"
    try:
        return datetime.fromisoformat(f"{year:04}-{month:02}-{day:02}T{time}") + timedelta(over)
    except (ValueError, OverflowError):
        raise InputError(f"{shown(value)} is no date and time that exists.") from None


def _month(text: str) -> int:
    if text.isdigit():
        return int(text)
    return next((k for k, name in enumerate(_MONTHS, start=1) if name.startswith(text)), 0)
