"""Kernels' data: records, and named tuples that are passed by reference (by Numba's extension API).

Numba passes a tuple of arrays as seven numbers for each array, at every call. That makes calls
slow, and compiling slower still.
"""

import zlib
from typing import Any, TypeVar

import numpy as np
from numba import extending, typeof, types
from numba.core import cgutils, imputils
from numba.core.typing import templates

Class = TypeVar("Class", bound=type)
_Template: Any = templates.AttributeTemplate


class _Struct(types.Type):
    def __init__(self, name: str, fields: tuple[str, ...], members: Any) -> None:
        self.fields, self.members = fields, members
        super().__init__(f"{name}{list(zip(fields, members, strict=True))}")

    @property
    def mangling_args(self) -> tuple[str, tuple[int]]:
        return self.name.partition("[")[0], (zlib.crc32(self.name.encode()),)


@extending.register_model(_Struct)
class _Pointer(extending.models.PrimitiveModel):
    def __init__(self, manager: Any, struct: _Struct) -> None:
        super().__init__(manager, struct, manager[struct.members].get_value_type().as_pointer())


def record(integers: str = "", floats: str = "", flags: str = "") -> np.dtype:
    """A record type with the named fields."""
    kinds = ((integers, "i8"), (floats, "f8"), (flags, "?"))
    return np.dtype([(name, kind) for names, kind in kinds for name in names.split()], align=True)


def by_reference(cls: Class) -> Class:
    """Kernels read this named tuple's fields through a pointer. They cannot build or return one."""

    @extending.typeof_impl.register(cls)
    def _(value: Any, _: Any) -> _Struct:
        return _Struct(cls.__name__, value._fields, types.Tuple([typeof(each) for each in value]))

    return cls


@extending.unbox(_Struct)
def _unbox(struct: _Struct, value: Any, c: Any) -> Any:
    members = c.unbox(struct.members, value)
    pointer = cgutils.alloca_once_value(c.builder, members.value)

    def release() -> None:
        if c.context.enable_nrt:
            c.context.nrt.decref(c.builder, struct.members, c.builder.load(pointer))

    return extending.NativeValue(pointer, members.is_error, release)


@extending.infer_getattr
class _Fields(_Template):
    key = _Struct

    def generic_resolve(self, struct: _Struct, name: str) -> Any:
        return struct.members[struct.fields.index(name)] if name in struct.fields else None


@extending.lower_getattr_generic(_Struct)
def _field(context: Any, builder: Any, struct: _Struct, pointer: Any, name: str) -> Any:
    index = struct.fields.index(name)
    field = builder.load(cgutils.gep_inbounds(builder, pointer, 0, index))
    # No field changes while a kernel runs, so a loop need not read it again.
    field.set_metadata("invariant.load", builder.module.add_metadata([]))
    return imputils.impl_ret_borrowed(context, builder, struct.members[index], field)
