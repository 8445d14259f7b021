"""The recipe tables of a plant: taken from the cache, or built and put there."""

from collections.abc import Iterable
from typing import Any

from ..runs._interface import Progress, Workers, first_done, insisted, quiet
from ..units import ControlError
from ._builder import TableBuilder
from ._cache import Store
from ._table import Request, Table

_Built = list[dict[str, Any]] | ControlError
_STORE = Store("recipes", method=9)


def _key(request: Request) -> str:
    objectives = [
        (objective.time, objective.uses) for objective in (request.base, request.use_objective)
    ]
    model = request.model._fingerprint()
    return _STORE.key(model, request.sizes, request.reach, objectives, request.flexible)


def _stored(key: str) -> list[Table] | None:
    return [Table.from_dict(table) for table in _STORE.get(key) or ()] or None


def _built(
    request: Request,
    progress: Progress = quiet,
    workers: Workers | None = None,
) -> _Built:
    try:
        with insisted():  # a solve that Ctrl-C has spoilt must not shape a table in the cache
            builder = TableBuilder(request, progress, workers or Workers())
            return [table.to_dict() for table in builder.build()]
    except ControlError as error:
        return error


class Tables:
    """The tables of one plant. Equal requests are answered once, also where that fails."""

    def __init__(self, workers: Workers | None = None) -> None:
        self._workers = workers or Workers()
        self._known: dict[str, list[Table] | ControlError | None] = {}

    def get(self, request: Request, progress: Progress) -> list[Table]:
        """A table for each range of sizes that has a recipe, the smallest sizes first."""
        key = _key(request)
        tables = self._known[key] = self._known.get(key) or _stored(key)
        tables = tables or self._keep(key, _built(request, progress, self._workers))
        if isinstance(tables, ControlError):
            raise tables
        return tables

    def prepare(self, requests: Iterable[Request], progress: Progress) -> None:
        """Build those that are not in the cache side by side, if there are several.

        One that would be left to a single worker, while the others idle, is shared by its points.
        """
        wanted = {} if self._workers.inline else {_key(request): request for request in requests}
        self._known |= {key: _stored(key) for key in wanted}
        missing = [key for key in wanted if self._known[key] is None]
        if len(missing) < 2:
            return
        count, send = self._workers.count, self._workers.sender(_built)
        shared = missing[-1:] if len(missing) % count == 1 else []
        tasks = {send(wanted[key]): key for key in missing if key not in shared}
        try:
            for done in range(len(missing)):
                progress(f"Recipes: {done} of {len(missing)} built")
                if shared and len(tasks) < count:
                    self._keep(key := shared.pop(), _built(wanted[key], workers=self._workers))
                else:
                    self._keep(tasks.pop(task := first_done(tasks)), task.result())
        finally:
            for task in tasks:
                task.cancel()

    def _keep(self, key: str, built: _Built) -> list[Table] | ControlError:
        if isinstance(built, ControlError):
            self._known[key] = built
            return built
        _STORE.put(key, built)
        tables = self._known[key] = [Table.from_dict(table) for table in built]
        return tables
