"""Tables of records, of which LLVM is told enough to keep their fields in registers.

To numba a record is a run of bytes. So after each store to any record, every field of every other
is loaded again. Each position is also tested for a sign, as if it could count from the end.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import (
    lower_builtin,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    register_model,
)


class Row(types.Record):  # type: ignore[misc]
    """A record of numbers. No field shares its memory with a field of another name or type."""


class Table(types.Array):  # type: ignore[misc]
    """A flat array of such rows. A position in it is never negative."""


register_model(Row)(models.RecordModel)
register_model(Table)(models.ArrayModel)


def as_table(array: Any) -> Any:
    """The type of an array of records as a `Table`. That of an array of numbers stays."""
    record = array.dtype
    if not isinstance(record, types.Record):
        return array
    fields = [(name, field._asdict()) for name, field in record.fields.items()]
    return Table(Row(fields, record.size, record.aligned), 1, "C")


@lower_builtin(operator.getitem, Table, types.Integer)  # type: ignore[untyped-decorator]
def _row(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    table = context.make_array(signature.args[0])(context, builder, arguments[0])
    position = context.cast(builder, arguments[1], signature.args[1], types.intp)
    return builder.gep(table.data, [position], inbounds=True)


def _address(context: Any, builder: Any, kind: Row, row: Any, name: str) -> Any:
    number = context.get_data_type(kind.typeof(name))
    return cgutils.get_record_member(builder, row, kind.offset(name), number)


def _tagged(access: Any, kind: Row, name: str) -> Any:
    """A load or a store, with its field as a type for LLVM's type-based alias analysis."""
    module, zero = access.module, ir.IntType(64)(0)
    field = module.add_metadata([f"{name} of {kind}", module.add_metadata(["rows"]), zero])
    access.set_metadata("tbaa", module.add_metadata([field, field, zero]))
    return access


@lower_getattr_generic(Row)  # type: ignore[untyped-decorator]
def _load(context: Any, builder: Any, kind: Row, row: Any, name: str) -> Any:
    builder.function.attributes.add("optsize")  # a loop over rows is too short to gain by unrolling
    return _tagged(builder.load(_address(context, builder, kind, row, name)), kind, name)


@lower_setattr_generic(Row)  # type: ignore[untyped-decorator]
def _store(context: Any, builder: Any, signature: Any, arguments: Any, name: str) -> None:
    (kind, given), (row, value) = signature.args, arguments
    value = context.cast(builder, value, given, kind.typeof(name))
    _tagged(builder.store(value, _address(context, builder, kind, row, name)), kind, name)
