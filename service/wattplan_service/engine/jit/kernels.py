"""How kernels are compiled.

Left to itself, numba optimises each function and makes machine code of it, then does both again in every
caller, and once more for each width of integer that it is called with. Here that is done only for the
functions that Python calls; the others are linked into them as they come from the front end.
"""

import threading
from collections.abc import Callable
from functools import cached_property, update_wrapper
from typing import Any, TypeVar, cast

import numba
from numba import types
from numba.core import codegen, compiler
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin

from wattplan_service.engine.jit.cache import cache_folder

Function = TypeVar("Function", bound=Callable[..., Any])

# Without numba's runtime no array is reference counted, which would cost more than small kernels do.
_SETTINGS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_WIDEST = {types.Boolean: types.boolean, types.Integer: types.int64, types.Float: types.float64}
_cache_setting = threading.Lock()
_dispatchers: list[Any] = []


def kernel(function: Function) -> Function:
    """Compiles a function. It releases the GIL, cannot allocate, and gets its numbers as 64 bits."""
    return cast(Function, _Kernel(function, forceinline=False))


def inline(function: Function) -> Function:
    """A small kernel, which becomes part of each one that calls it."""
    return cast(Function, _Kernel(function, forceinline=True))


def count_signatures() -> int:
    """The variants in memory of the kernels that Python calls."""
    return sum(len(dispatcher.overloads) for dispatcher in _dispatchers)


class _Kernel:
    def __init__(self, function: Callable[..., Any], forceinline: bool) -> None:
        update_wrapper(self, function)
        self._function, self._forceinline = function, forceinline
        self._linkable: dict[tuple[Any, ...], Any] = {}

        def generic(_: Any, arguments: tuple[Any, ...], keywords: Any) -> Any:
            return None if keywords else self._for_linking(arguments).signature

        template = type(function.__name__, (AbstractTemplate,), {"key": self, "generic": generic})
        infer_global(self, types.Function(template))
        lower_builtin(self, types.VarArg(types.Any))(self._emit_call)

    def __call__(self, *arguments: Any) -> Any:
        return self.dispatcher(*arguments)

    @cached_property
    def dispatcher(self) -> Any:
        with _cache_setting:
            before = numba.config.CACHE_DIR
            numba.config.CACHE_DIR = str(cache_folder(self._function.__module__))
            try:
                _dispatchers.append(numba.njit(nogil=True, cache=True, **_SETTINGS)(self._function))
                return _dispatchers[-1]
            finally:
                numba.config.CACHE_DIR = before

    def _for_linking(self, arguments: tuple[Any, ...]) -> Any:
        key = tuple(
            next((wide for kind, wide in _WIDEST.items() if isinstance(each, kind)), each)
            for each in arguments
        )
        if key not in self._linkable:
            flags, context = compiler.Flags(), cpu_target.target_context
            cpu_target.options.parse_as_flags(flags, {"nopython": True, **_SETTINGS})
            flags.no_compile = flags.no_cpython_wrapper = True
            flags.forceinline = self._forceinline
            library = _Unoptimised(context.codegen(), self._function.__qualname__)
            self._linkable[key] = compiler.compile_extra(
                cpu_target.typing_context, context, self._function, key, None, flags, {}, library
            )
        return self._linkable[key]

    def _emit_call(self, context: Any, builder: Any, signature: Any, values: Any) -> Any:
        compiled = self._for_linking(signature.args)
        context.add_linking_libs([compiled.library])
        return context.call_internal(builder, compiled.fndesc, signature, values)


class _Unoptimised(codegen.JITCodeLibrary):
    """Holds a function's LLVM code for its callers."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True
