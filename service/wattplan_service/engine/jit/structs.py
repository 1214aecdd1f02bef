"""Named arrays and numbers that kernels get as one pointer.

numba passes a tuple of arrays by value, seven words an array, in every call. That was most of the code
that it had to compile. An array in a struct also has no negative indices, which spares a test in each access.
"""

import hashlib
import operator
from dataclasses import dataclass, fields
from functools import cache
from typing import Any, TypeVar, dataclass_transform

import numpy as np
from llvmlite import ir
from numba import from_dtype, types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import (
    NativeValue,
    lower_builtin,
    lower_cast,
    lower_getattr_generic,
    models,
    register_model,
    unbox,
)
from numba.np.arrayobj import populate_array

Class = TypeVar("Class", bound=type)

_WORD = ir.IntType(64)
_NUMBERS = {int: types.int64, bool: types.boolean, float: types.float64}


@dataclass_transform(frozen_default=True)
def struct(cls: Class) -> Class:
    """A frozen dataclass of contiguous arrays, records, other structs, and ints, floats and bools."""
    cls.__post_init__ = _lay_out  # type: ignore[attr-defined]
    return dataclass(frozen=True, eq=False)(cls)  # type: ignore[return-value]


def _lay_out(self: Any) -> None:
    """Writes the words that kernels read: a number itself, or an address and the array's shape."""
    words: list[int] = []
    members = []
    for field in fields(self):
        value = getattr(self, field.name)
        if field.type in _NUMBERS:
            kind = _NUMBERS[field.type]
            own = [int(np.float64(value).view(np.int64) if field.type is float else value)]
        elif isinstance(value, np.ndarray):
            assert value.flags.c_contiguous, field.name
            kind, own = _array_type(value.dtype, value.ndim), [value.ctypes.data, *value.shape]
        elif isinstance(value, np.void):
            kind, own = _array_type(value.dtype, 1).dtype, [value.base.ctypes.data]  # type: ignore[attr-defined]
        else:
            kind, own = value._numba_type_, value._words.tolist()
        members.append((field.name, kind, len(words)))
        words += own
    table = np.array(words, np.int64)
    kind = _struct_type(type(self).__name__, tuple(members))
    vars(self).update(_words=table, _address=table.ctypes.data, _numba_type_=kind)


class _Struct(types.Type):
    def __init__(self, name: str, members: tuple[tuple[str, Any, int], ...]) -> None:
        self.members = {member: (kind, offset) for member, kind, offset in members}
        super().__init__(name=f"{name}_{hashlib.sha256(str(members).encode()).hexdigest()[:12]}")


class _Array(types.Array):
    """An array without negative indices."""

    def __init__(self, dtype: Any, ndim: int, layout: str) -> None:
        super().__init__(dtype, ndim, layout, name=f"member({dtype}, {ndim}d, {layout})")

    def copy(self, dtype: Any = None, ndim: Any = None, layout: Any = None, readonly: Any = None) -> "_Array":
        return _Array(dtype or self.dtype, self.ndim if ndim is None else ndim, layout or self.layout)


_struct_type = cache(_Struct)
register_model(_Array)(models.ArrayModel)


@lower_cast(_Array, types.Array)
def _as_plain_array(context: Any, builder: Any, source: _Array, target: Any, value: Any) -> Any:
    return value


@cache
def _array_type(dtype: Any, ndim: int) -> _Array:
    return _Array(from_dtype(dtype), ndim, "C")


@register_model(_Struct)
class _StructModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Struct) -> None:
        super().__init__(manager, kind, _WORD.as_pointer())


@unbox(_Struct)
def _unbox(_: _Struct, value: Any, boxer: Any) -> Any:
    number = boxer.pyapi.object_getattr_string(value, "_address")
    address = boxer.pyapi.long_as_voidptr(number)
    boxer.pyapi.decref(number)
    return NativeValue(boxer.builder.bitcast(address, _WORD.as_pointer()))


@infer_getattr
class _MemberTypes(AttributeTemplate):
    key = _Struct

    def generic_resolve(self, kind: _Struct, name: str) -> Any:
        return kind.members[name][0] if name in kind.members else None


@lower_getattr_generic(_Struct)
def _member(context: Any, builder: Any, owner: _Struct, table: Any, name: str) -> Any:
    kind, offset = owner.members[name]

    def word(index: int) -> Any:
        value = builder.load(builder.gep(table, [_WORD(offset + index)]))
        value.set_metadata("invariant.load", builder.module.add_metadata([]))
        return value

    if isinstance(kind, _Struct):
        return builder.gep(table, [_WORD(offset)])
    if isinstance(kind, types.Record):
        return builder.inttoptr(word(0), context.get_value_type(kind))
    if isinstance(kind, types.Float):
        return builder.bitcast(word(0), ir.DoubleType())
    if not isinstance(kind, _Array):
        return context.cast(builder, word(0), types.int64, kind)
    array, shape = context.make_array(kind)(context, builder), [word(1 + axis) for axis in range(kind.ndim)]
    strides = [_WORD(context.get_abi_sizeof(context.get_data_type(kind.dtype)))]
    for length in shape[:0:-1]:
        strides.insert(0, builder.mul(strides[0], length))
    populate_array(array, builder.inttoptr(word(0), array.data.type), shape, strides, strides[-1], None)
    return array._getvalue()


def _index_unsigned(operation: Any) -> Any:
    """numba's own indexing, told that no index is negative."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        array, index, *more = signature.args
        if isinstance(index, types.Integer):
            unsigned, value = types.uintp, context.cast(builder, values[1], index, types.intp)
        else:
            parts = zip(cgutils.unpack_tuple(builder, values[1]), index, strict=True)
            unsigned = types.UniTuple(types.uintp, len(index))
            value = cgutils.pack_array(builder, [context.cast(builder, *part, types.intp) for part in parts])
        plain = signature.replace(args=(types.Array(array.dtype, array.ndim, array.layout), unsigned, *more))
        return context.get_function(operation, plain)(builder, (values[0], value, *values[2:]))

    return emit


for _index in types.Integer, types.UniTuple:
    lower_builtin(operator.getitem, _Array, _index)(_index_unsigned(operator.getitem))
    lower_builtin(operator.setitem, _Array, _index, types.Any)(_index_unsigned(operator.setitem))
