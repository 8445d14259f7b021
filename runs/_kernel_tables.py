"""Named tuples of tables that kernels pass on by their address.

Numba passes a tuple by value, with seven words for each array in it. Kernels with some thirty
tables then take minutes to compile, and each call that is not inlined copies them all.
"""

from typing import Any

from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    NativeValue,
    infer_getattr,
    lower_getattr_generic,
    models,
    register_model,
    unbox,
)

from ._kernel_rows import as_table


class Address(types.Type):  # type: ignore[misc]
    """That of a named tuple of flat arrays. Its fields can be read."""

    def __init__(self, whole: Any) -> None:
        self.whole, self.fields = whole, whole.fields
        self.types = tuple(map(as_table, whole.types))
        super().__init__(f"address of {whole.instance_class.__name__}({whole.key})")

    @property
    def mangling_args(self) -> tuple[str, tuple[()]]:
        return self.whole.instance_class.__name__, ()


@register_model(Address)
class _AddressModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Address) -> None:
        super().__init__(manager, kind, manager.lookup(kind.whole).get_value_type().as_pointer())


@unbox(Address)  # type: ignore[untyped-decorator]
def _unbox(kind: Address, value: Any, unboxer: Any) -> Any:
    native = unboxer.unbox(kind.whole, value)
    address = cgutils.alloca_once_value(unboxer.builder, native.value)
    return NativeValue(address, native.is_error, native.cleanup)


@infer_getattr
class _Fields(AttributeTemplate):  # type: ignore[misc]
    key = Address

    def generic_resolve(self, kind: Address, name: str) -> Any:
        return kind.types[kind.fields.index(name)] if name in kind.fields else None


@lower_getattr_generic(Address)  # type: ignore[untyped-decorator]
def _field(context: Any, builder: Any, kind: Address, address: Any, name: str) -> Any:
    field = builder.load(cgutils.gep_inbounds(builder, address, 0, kind.fields.index(name)))
    field.set_metadata("invariant.load", builder.module.add_metadata([]))
    return field
