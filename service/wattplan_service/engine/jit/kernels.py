"""How kernels are compiled.

Left to itself, numba optimises each function and makes machine code of it, then does both again in every
caller, and once more for each width of integer that it is called with. Here that is done only for the
functions that Python calls; the others are linked into them as they come from the front end. A large
function with several callers is compiled separately, and they call its machine code.
"""

import hashlib
import threading
from collections.abc import Callable
from copy import copy
from functools import cached_property, update_wrapper
from importlib import import_module
from typing import Any, NamedTuple, TypeVar, cast

import numba
from llvmlite import binding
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


def separate(function: Function) -> Function:
    """A large kernel, which is compiled once for all that call it."""
    return cast(Function, _SeparateKernel(function, forceinline=False))


def count_signatures() -> int:
    """The variants in memory of the kernels that have machine code of their own."""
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
        key = tuple(map(self._parameter, arguments))
        if key not in self._linkable:
            self._linkable[key] = self._compile(key)
        return self._linkable[key]

    def _parameter(self, argument: Any) -> Any:
        return next((wide for kind, wide in _WIDEST.items() if isinstance(argument, kind)), argument)

    def _compile(self, parameters: tuple[Any, ...]) -> Any:
        flags, context = compiler.Flags(), cpu_target.target_context
        cpu_target.options.parse_as_flags(flags, {"nopython": True, **_SETTINGS})
        flags.no_compile = flags.no_cpython_wrapper = True
        flags.forceinline = self._forceinline
        library = _Unoptimised(context.codegen(), self._function.__qualname__)
        return compiler.compile_extra(
            cpu_target.typing_context, context, self._function, parameters, None, flags, {}, library
        )

    def _emit_call(self, context: Any, builder: Any, signature: Any, values: Any) -> Any:
        compiled = self._for_linking(signature.args)
        context.add_linking_libs([compiled.library])
        context.active_code_library._reload_init.update(compiled.library._reload_init)
        return context.call_internal(builder, compiled.fndesc, signature, values)


class _SeparateKernel(_Kernel):
    def _parameter(self, argument: Any) -> Any:
        """A struct's array is passed as Python's would be, so that one variant serves both."""
        if isinstance(argument, types.Array):
            return types.Array(argument.dtype, argument.ndim, argument.layout)
        return super()._parameter(argument)

    def _compile(self, parameters: tuple[Any, ...]) -> Any:
        self.dispatcher.compile(parameters)
        compiled = self.dispatcher.overloads[parameters]
        address = compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)
        binding.add_symbol(self._callee(parameters).symbol, address)
        return compiled

    def _callee(self, parameters: tuple[Any, ...]) -> "_Callee":
        return _Callee(self._function.__module__, self._function.__name__, parameters)

    def _emit_call(self, context: Any, builder: Any, signature: Any, values: Any) -> Any:
        callee, description = self._callee(signature.args), copy(self._for_linking(signature.args).fndesc)
        description.mangled_name = callee.symbol
        context.active_code_library._reload_init.add(callee)
        return context.call_internal(builder, description, signature, values)


class _Callee(NamedTuple):
    """Is cached with each caller of a separate kernel. numba calls it before it loads the caller."""

    module: str
    name: str
    parameters: tuple[Any, ...]

    @property
    def symbol(self) -> str:
        """numba's own differs from one process to the next."""
        return f"{self.module}.{self.name}.{hashlib.sha256(str(self.parameters).encode()).hexdigest()[:12]}"

    def __call__(self) -> None:
        getattr(import_module(self.module), self.name)._for_linking(self.parameters)


class _Unoptimised(codegen.JITCodeLibrary):
    """Holds a function's LLVM code for its callers."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True
