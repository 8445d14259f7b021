"""Job shops in the format of the OR-Library, as nets."""

import re
from collections.abc import Sequence
from typing import Any

from ..inputs import InputError
from ..inputs._interface import BY_KEY, SLOW_TEXT, number, shown
from ._net import Net

Job = Sequence[tuple[int, float]]
"""The machine and the duration of each operation, in order."""

_NUMBERS = re.compile(r"^[^\S\n]*[0-9]+(?:[^\S\n]+[0-9]+)++[^\S\n]*(?:#.*)?$", re.MULTILINE)
_KEY = re.compile(r"""^[^\S\n]*(?:\{|["']?(?:format|places|tasks|model)["']?[ \t]*:)""", re.M)


def is_job_shop(text: str) -> bool:
    """Whether `text` has a line of whole numbers, and none of the keys of our own files."""
    return not _KEY.search(text) and bool(_NUMBERS.search(text))


def read_job_shop(text: str, name: str | None) -> Net:
    """The net of a line `jobs machines`, which a title may precede, and a line for each job."""
    SLOW_TEXT.require(len(text))
    lines = enumerate((line.partition("#")[0].split() for line in text.split("\n")), start=1)
    rows = [(k, words) for k, words in lines if "".join(words).strip("+") not in ("", "EOF")]
    first = next(k for k, (_, words) in enumerate(rows) if all(map(str.isdecimal, words)))
    (line, head), *rows = rows[first:]
    if len(head) != 2 or not all(len(word) < 10 and int(word) for word in head):
        cause = "a job shop starts with two numbers above 0: its jobs and its machines."
        raise InputError(cause, line=line)
    count, machines = map(int, head)
    BY_KEY["transitions"].require(2 * count * machines, line=line)
    jobs = []
    for row, words in rows[:count]:
        try:
            jobs.append(_job(words, machines))
        except InputError as error:
            raise InputError(f"job {len(jobs) + 1}: {error.cause}", line=row) from None
    if len(rows) < count:
        raise InputError(f"{count} jobs are announced, but {len(rows)} follow.", line=line)
    if len(rows) > count:
        cause = f"more follows the {count} jobs of line {line}; a file holds one job shop."
        raise InputError(cause, line=rows[count][0])
    return job_shop_net(jobs, name)


def _job(words: Sequence[str], machines: int) -> Job:
    if len(words) != 2 * machines:
        raise InputError(
            f"expected {machines} pairs of a machine and a duration, not {len(words)} numbers."
        )
    job = []
    for machine, duration in zip(words[::2], words[1::2], strict=True):
        if not machine.isdecimal() or len(machine) > 10 or int(machine) >= machines:
            cause = f"the machines are numbered from 0 to {machines - 1}, not {shown(machine)}."
            raise InputError(cause)
        if not re.fullmatch(r"[0-9]+(\.[0-9]*)?", duration):
            raise InputError(f"expected a duration of 0 or more, not {shown(duration)}.")
        job.append((int(machine), number(float(duration))))
    return job


def job_shop_net(jobs: Sequence[Job], name: str | None = None) -> Net:
    """Each operation has a start, which seizes its machine, and a timed end, which frees it."""
    places = {f"M{m}": 1 for m in sorted({machine for job in jobs for machine, _ in job})}
    transitions: dict[str, Any] = {}
    goal = {}
    for j, job in enumerate(jobs, start=1):
        buffers = [*(f"J{j}_O{k + 1}_ready" for k in range(len(job))), f"J{j}_done"]
        for k, (machine, duration) in enumerate(job):
            step = f"J{j}_O{k + 1}"
            busy, held = {f"{step}_busy": 1}, {f"M{machine}": 1}
            places |= {buffers[k]: int(k == 0), f"{step}_busy": 0}
            transitions[f"start_{step}"] = {"consumes": {buffers[k]: 1} | held, "produces": busy}
            transitions[f"end_{step}"] = {
                "consumes": busy,
                "produces": {buffers[k + 1]: 1} | held,
                "delay": duration,
            }
        places[buffers[-1]], goal[buffers[-1]] = 0, 1
    return Net(name=name, places=places, transitions=transitions, goal=goal)
