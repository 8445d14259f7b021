"""The recipe tables of a plant: taken from the cache, or built and put there."""

import time
from collections.abc import Iterable, Iterator
from typing import Any

from ..inputs import Formula
from ..runs._interface import Progress, Workers, first_done, insisted
from ..units import ControlError, Model
from ._builder import Steps, TableBuilder
from ._cache import Store
from ._journal import Journal
from ._table import Request, Table

_Built = list[dict[str, Any]] | ControlError
_STORE = Store("recipes", method=9)


def key_of(request: Request) -> str:
    objectives = [
        (objective.time, objective.uses) for objective in (request.base, request.use_objective)
    ]
    model = request.model._fingerprint()
    content = model, request.sizes, request.reach, objectives, request.flexible
    kinked = any(formula._switches() for formula in _formulas(request.model))
    return _STORE.key(*content, *["coarse"] * request.coarse, *["kinked"] * kinked)


def _formulas(model: Model) -> Iterator[Formula]:
    """A kink in one of these is solved in another way than the tables of format 1 had it."""
    yield from (*model.define.values(), *model.uses.values())
    yield from (state.rate for state in model.states.values())
    yield from (side for c in model._conditions() for side in (c.low, c.high))


def _stored(key: str) -> list[Table] | None:
    return [Table.from_dict(table) for table in _STORE.get(key) or ()] or None


def _built(
    request: Request, progress: Steps = lambda *_: None, workers: Workers | None = None
) -> _Built:
    """An interrupted one leaves its points in the cache."""
    journal = Journal(key_of(request))
    try:
        with insisted():  # a solve that Ctrl-C has spoilt must not shape a table in the cache
            builder = TableBuilder(request, progress, workers or Workers(), journal)
            built = [table.to_dict() for table in builder.build()]
    except ControlError as error:
        journal.close()
        return error
    except BaseException:
        journal.save()
        raise
    journal.close()
    return built


def _time_left(seconds: float, done: float, count: int) -> str:
    """After so many `seconds`, in which `done` of `count` tables were built."""
    if not done or (left := seconds * (count - done) / done) < 1:
        return ""
    return f", about {left / 60:.0f} min left" if left > 90 else f", about {left:.0f} s left"


class Tables:
    """The tables of one plant. Equal requests are answered once, also where that fails."""

    def __init__(self, workers: Workers | None = None) -> None:
        self._workers = workers or Workers()
        self._known: dict[str, list[Table] | ControlError | None] = {}
        self._missing, self._done, self._began = 0, 0, time.perf_counter()

    def _left(self, share: float = 0.0) -> str:
        count = max(self._missing, self._done + 1)
        return _time_left(time.perf_counter() - self._began, self._done + share, count)

    def get(self, request: Request, progress: Progress) -> list[Table]:
        """A table for each range of sizes that has a recipe, the smallest sizes first."""
        key = key_of(request)
        tables = self._known[key] = self._known.get(key) or _stored(key)
        if not tables:
            built = _built(
                request, lambda step, done: progress(step + self._left(done)), self._workers
            )
            tables = self._keep(key, built)
        if isinstance(tables, ControlError):
            raise tables
        return tables

    def prepare(self, requests: Iterable[Request], progress: Progress) -> None:
        """Build those that are not in the cache side by side, if there are several.

        One that would be left to a single worker, while the others idle, is shared by its points.
        """
        wanted = {key_of(request): request for request in requests}
        self._known |= {key: _stored(key) for key in wanted}
        missing = [key for key in wanted if self._known[key] is None]
        self._missing, self._began = len(missing), time.perf_counter()
        if len(missing) < 2 or self._workers.inline:
            return
        count, send = self._workers.count, self._workers.sender(_built)
        shared = missing[-1:] if len(missing) % count == 1 else []
        tasks = {send(wanted[key]): key for key in missing if key not in shared}
        try:
            for done in range(len(missing)):
                progress(f"Recipes: {done} of {len(missing)} built{self._left()}")
                if shared and len(tasks) < count:
                    self._keep(key := shared.pop(), _built(wanted[key], workers=self._workers))
                else:
                    self._keep(tasks.pop(task := first_done(tasks)), task.result())
        finally:
            for task in tasks:
                task.cancel()

    def _keep(self, key: str, built: _Built) -> list[Table] | ControlError:
        self._done += 1
        if isinstance(built, ControlError):
            self._known[key] = built
            return built
        _STORE.put(key, built)
        tables = self._known[key] = [Table.from_dict(table) for table in built]
        return tables
