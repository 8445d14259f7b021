"""Compiling the kernels that only other kernels call.

Numba optimises each function together with all that it calls, and makes machine code of that. For
a deep kernel this repeats the same work at each level. A part is only handed on to its callers.
"""

from typing import Any

from llvmlite.binding import parse_assembly
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _PartLibrary(JITCodeLibrary):  # type: ignore[misc]
    _final_module: Any

    def _optimize_final_module(self) -> None:
        """Numba itself still needs the variable that holds the function's environment."""
        self._shared_module = module = self._final_module
        for function in module.functions:
            if not function.is_declaration and function.linkage.name == "external":
                function.linkage = "linkonce_odr"
        kept = (str(each) for each in module.global_variables if each.linkage.name == "common")
        self._final_module = parse_assembly("\n".join(kept))


class PartCompiler(Compiler):  # type: ignore[misc]
    def __init__(self, typing: Any, target: Any, _: Any, *others: Any) -> None:
        super().__init__(typing, target, _PartLibrary(target.codegen(), "part"), *others)
