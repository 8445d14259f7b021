"""Kernels run as plain Python, under the rules of their compiled form."""

from dataclasses import is_dataclass


class _FromTheFront(list):
    def __getitem__(self, position):
        assert position >= 0
        return super().__getitem__(position)


def _strict(argument):
    if hasattr(argument, "_fields"):
        return argument._make(map(_strict, argument))
    is_table = isinstance(argument, list) and argument and is_dataclass(argument[0])
    return _FromTheFront(argument) if is_table else argument


def from_the_front(kernel):
    """The kernel, refusing a negative position in a table of records. Compiled, it would read the
    memory before the table."""
    return lambda *arguments: kernel(*map(_strict, arguments))
