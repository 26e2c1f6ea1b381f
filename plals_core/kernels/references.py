"""Two things that make kernels compile sooner: named tuples passed by reference, and kernels called by address.

Numba passes a named tuple as every field of every array in it, which can be two hundred arguments. And it compiles a
kernel again inside each one that calls it, whether or not the call is ever made.
"""

from collections.abc import Iterable
from typing import Any

import numba
from numba.core import cgutils, types
from numba.core.imputils import lower_getattr_generic
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import intrinsic, models, register_model


class Reference(types.Type):
    """To a named tuple, whose fields are read as usual. One that is a named tuple too gives a reference in turn."""

    def __init__(self, referent: Any) -> None:
        self.referent = referent
        super().__init__(f"Reference({referent})")

    def field(self, name: str) -> Any:
        own = self.referent[self.referent.fields.index(name)]
        return Reference(own) if isinstance(own, types.BaseNamedTuple) else own


@register_model(Reference)
class _Pointer(models.PrimitiveModel):
    def __init__(self, manager: Any, reference: Reference) -> None:
        super().__init__(manager, reference, manager.lookup(reference.referent).get_value_type().as_pointer())


@infer_getattr
class _Fields(AttributeTemplate):
    key = Reference

    def generic_resolve(self, reference: Reference, name: str) -> Any:
        return reference.field(name) if name in reference.referent.fields else None


@lower_getattr_generic(Reference)
def _read(_context: Any, builder: Any, reference: Reference, pointer: Any, name: str) -> Any:
    place = cgutils.gep_inbounds(builder, pointer, 0, reference.referent.fields.index(name))
    return place if isinstance(reference.field(name), Reference) else builder.load(place)


@intrinsic
def refer(_typing: Any, value: Any) -> Any:
    """In a kernel: a reference to a named tuple, good until that kernel returns."""

    def store(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return cgutils.alloca_once_value(builder, arguments[0])

    return Reference(value)(value), store


def address_of(kernels: Iterable[Any], state: tuple[Any, ...], rng: Any) -> list[int]:
    """Of kernels that take a reference to such a state and a generator, and return an integer. It compiles them."""
    given, found = (Reference(numba.typeof(state)), numba.typeof(rng)), []
    for kernel in kernels:
        if given not in kernel.overloads:
            kernel.compile(types.int64(*given))
        compiled = kernel.overloads[given]
        found.append(compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name))
    return found


@intrinsic
def call(_typing: Any, address: Any, state: Any, rng: Any) -> Any:
    """In a kernel: run the one that `address_of` gave."""

    def jump(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        function = context.call_conv.get_function_type(types.int64, signature.args[1:])
        pointer = builder.inttoptr(arguments[0], function.as_pointer())
        status, result = context.call_conv.call_function(
            builder, pointer, types.int64, signature.args[1:], arguments[1:]
        )
        with builder.if_then(status.is_error):
            context.call_conv.return_status_propagate(builder, status)
        return result

    return types.int64(address, state, rng), jump
