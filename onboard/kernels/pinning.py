"""Handing kernels a named tuple of arrays by reference.

Numba unpacks every array on each call from Python, and copies the whole tuple on each call between
kernels. For a channel's forty arrays that costs as much as the arithmetic. `pin` stores the native
form once. A kernel reads the same attributes from the result as from the tuple.

This uses Numba's type and code-generation internals, so pyproject.toml bounds Numba's version.
"""

from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba import extending, types
from numba.core.typing.templates import AttributeTemplate

from onboard.kernels.jit import kernel

Tuple = TypeVar("Tuple", bound=tuple[Any, ...])

_WORDS = 1024  # of 8 bytes: room for the native form, which `_write` checks as it compiles


class Pinned(int):
    """The address of a tuple's native form. It keeps that, and the tuple's arrays, alive."""

    _numba_type_: "Reference"
    owned: object


def pin(value: Tuple) -> Tuple:
    """A stand-in for `value` that only kernels can read."""
    if numba.config.DISABLE_JIT:
        return value
    buffer = np.zeros(_WORDS, np.int64)
    pinned = Pinned(buffer.ctypes.data)
    pinned._numba_type_, pinned.owned = Reference(numba.typeof(value)), (value, buffer)
    _store(pinned, value)
    return cast(Tuple, pinned)


class Reference(types.Type):  # type: ignore[misc]
    """Numba's type for a pointer to a named tuple of the type `target`."""

    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(f"Reference({target})")


@extending.typeof_impl.register(Pinned)  # type: ignore[untyped-decorator]
def _typeof(value: Pinned, context: Any) -> Reference:
    return value._numba_type_


@extending.register_model(Reference)
class _Model(extending.models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, models: Any, kind: Reference) -> None:
        super().__init__(models, kind, models.lookup(kind.target).get_value_type().as_pointer())


@extending.unbox(Reference)  # type: ignore[untyped-decorator]
def _unbox(kind: Reference, value: Any, c: Any) -> Any:
    address = c.pyapi.long_as_voidptr(value)
    return extending.NativeValue(c.builder.bitcast(address, c.context.get_value_type(kind)))


@extending.infer_getattr
class _Members(AttributeTemplate):  # type: ignore[misc]
    """The type of `reference.name`. A nested tuple stays a reference."""

    key = Reference

    def generic_resolve(self, kind: Reference, name: str) -> Any:
        member = kind.target[kind.target.fields.index(name)]
        return Reference(member) if isinstance(member, types.BaseNamedTuple) else member


@extending.lower_getattr_generic(Reference)  # type: ignore[untyped-decorator]
def _member(context: Any, builder: Any, kind: Reference, pointer: Any, name: str) -> Any:
    index = kind.target.fields.index(name)
    address = numba.core.cgutils.gep_inbounds(builder, pointer, 0, index)
    if isinstance(kind.target[index], types.BaseNamedTuple):
        return address
    value = builder.load(address)
    value.set_metadata("invariant.load", builder.module.add_metadata([]))  # so loops vectorise
    return value


@extending.intrinsic  # type: ignore[untyped-decorator]
def _write(typing_context: Any, reference: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        assert context.get_abi_sizeof(arguments[1].type) <= 8 * _WORDS
        builder.store(arguments[1], arguments[0])

    return types.void(reference, value), generate


@kernel
def _store(reference: Pinned, value: tuple[Any, ...]) -> None:
    _write(reference, value)
