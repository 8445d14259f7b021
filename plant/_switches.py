"""What a unit's changeovers mean for each pair of its tasks, with the families resolved."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from ._changeover_entries import Changeover


@dataclass(frozen=True, slots=True)
class Switch:
    """What it takes to go from one task to the next: the largest of the entries that apply."""

    duration: float
    cost: float
    uses: Mapping[str, float]


class Switches(Mapping[tuple[str, str], Switch]):
    """By the task before and the task after, for the pairs to which an entry applies.

    A pair is worked out when it is first asked for, since a few families make very many pairs.
    """

    def __init__(self, entries: Sequence[Changeover], families: Mapping[str, str | None]) -> None:
        self._entries, self._families = entries, families
        self._leaving: dict[str | None, set[int]] = {}
        self._entering: dict[str | None, set[int]] = {}
        for position, entry in enumerate(entries):
            for name in entry.after:
                self._leaving.setdefault(name, set()).add(position)
            for name in entry.to:
                self._entering.setdefault(name, set()).add(position)
        self._known: dict[tuple[str, str], Switch | None] = {}

    def between(self, before: str | None, task: str) -> Switch | None:
        if before is None or not self._entries:
            return None
        if (before, task) not in self._known:
            self._known[before, task] = self._resolved(before, task)
        return self._known[before, task]

    def _resolved(self, before: str, task: str) -> Switch | None:
        positions = set[int]()
        for left in (before, self._families.get(before)):
            for entered in (task, self._families.get(task)):
                if before != task or task in (left, entered):
                    positions |= self._leaving.get(left, set()) & self._entering.get(entered, set())
        if not (entries := [self._entries[position] for position in sorted(positions)]):
            return None
        uses: dict[str, float] = {}
        for entry in entries:
            uses |= {name: rate for name, rate in entry.uses.items() if rate > uses.get(name, 0.0)}
        return Switch(max(e.duration for e in entries), max(e.cost for e in entries), uses)

    def __getitem__(self, pair: tuple[str, str]) -> Switch:
        if (switch := self.between(*pair)) is None:
            raise KeyError(pair)
        return switch

    def __iter__(self) -> Iterator[tuple[str, str]]:
        tasks = self._families.items()
        befores = [t for t, family in tasks if t in self._leaving or family in self._leaving]
        afters = [t for t, family in tasks if t in self._entering or family in self._entering]
        return (
            (before, task) for before in befores for task in afters if self.between(before, task)
        )

    def __len__(self) -> int:
        return sum(1 for _ in self)

    def __bool__(self) -> bool:
        return any(True for _ in self)
