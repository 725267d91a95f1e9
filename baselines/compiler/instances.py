"""A Python object in compiled code: its attributes at an address, and its class's methods."""

import inspect
import itertools
from collections.abc import Callable, Mapping
from typing import Any

from numba import types
from numba.core.errors import TypingError
from numba.core.typing.templates import AbstractTemplate, AttributeTemplate, infer_getattr
from numba.extending import lower_getattr_generic, lower_setattr_generic, models, register_model
from numba.np.numpy_support import as_dtype

from baselines.compiler.dependencies import function_of
from baselines.compiler.pointers import Pointer

_serial = itertools.count()


class Instance(Pointer):
    def __init__(
        self,
        cls: type,
        attributes: Mapping[str, Any],
        refused: Mapping[str, str],
        dispatcher_for: Callable[[Any], Any],
    ) -> None:
        self.cls = cls
        self.attributes = dict(attributes)
        self.refused = refused
        """Why each of the other attributes cannot be held."""
        self.dispatcher_for = dispatcher_for
        super().__init__(attributes.values(), f"{cls.__name__}#{next(_serial)}")

    def member(self, name: str) -> tuple[Any, Any]:
        """What the class has under `name`, and its function's type."""
        found = inspect.getattr_static(self.cls, name, None)
        function = None if name in self.refused else function_of(found)
        if function is None:
            why = self.refused.get(name, "is not set. Give it a first value in __init__")
            raise TypingError(f"{self.cls.__name__}.{name} {why}.")
        return found, types.Dispatcher(self.dispatcher_for(function))


class _Method(types.BoundFunction):
    def __init__(self, function: Any, owner: Instance) -> None:
        class Template(AbstractTemplate):
            key = function

            def generic(self, args: Any, kws: Any) -> Any:
                return function.get_call_type(self.context, (owner, *args), kws).as_method()

        super().__init__(Template, owner)

    @property
    def key(self) -> Any:
        return self.typing_key, self.this

    def get_impl_key(self, sig: Any) -> Any:
        return self.typing_key.get_impl_key(sig)

    def get_call_type(self, context: Any, args: Any, kws: Any) -> Any:
        # A literal would compile the method again for each constant that it is called with.
        plain = {name: types.unliteral(kind) for name, kind in kws.items()}
        return self.template(context).apply(tuple(map(types.unliteral, args)), plain)


register_model(Instance)(models.OpaqueModel)
register_model(_Method)(models.OpaqueModel)


@infer_getattr
class _Attributes(AttributeTemplate):
    key = Instance

    def generic_resolve(self, owner: Instance, name: str) -> Any:
        if name in owner.attributes:
            return owner.attributes[name]
        found, function = owner.member(name)
        if isinstance(found, property):
            return function.get_call_type(self.context, (owner,), {}).return_type
        return function if isinstance(found, staticmethod) else _Method(function, owner)


def _place(context: Any, builder: Any, owner: Instance, address: Any, name: str) -> Any:
    return owner.place(context, builder, address, list(owner.attributes).index(name))


@lower_getattr_generic(Instance)
def _get(context: Any, builder: Any, owner: Instance, address: Any, name: str) -> Any:
    if name in owner.attributes:
        kind = owner.attributes[name]
        value = context.unpack_value(builder, kind, _place(context, builder, owner, address, name))
        context.nrt.incref(builder, kind, value)
        return value
    found, function = owner.member(name)
    if isinstance(found, staticmethod):
        return context.get_dummy_value()
    signature = function.get_call_type(context.typing_context, (owner,), {})
    return context.get_function(function, signature)(builder, [address])


@lower_setattr_generic(Instance)
def _set(context: Any, builder: Any, signature: Any, args: Any, name: str) -> None:
    (owner, given), (address, value) = signature.args, args
    kind = owner.attributes[name]
    held = getattr(kind, "type", kind)
    if isinstance(given, types.Array) and given.dtype != held.dtype:
        dtype, wider = as_dtype(held.dtype), held.copy(layout="C", readonly=False)
        value = context.compile_internal(builder, lambda a: a.astype(dtype), wider(given), [value])
        given = wider
    else:
        context.nrt.incref(builder, given, value)
    place = _place(context, builder, owner, address, name)
    old = context.unpack_value(builder, kind, place)
    context.pack_value(builder, kind, context.cast(builder, value, given, kind), place)
    context.nrt.decref(builder, kind, old)
