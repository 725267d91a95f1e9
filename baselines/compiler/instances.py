"""A Python object in compiled code: a record of its attributes, and its class's methods."""

import inspect
import itertools
from collections.abc import Callable, Collection, Iterator, Mapping
from typing import Any

from numba import types
from numba.core.errors import TypingError
from numba.core.typing.templates import AbstractTemplate
from numba.extending import models, register_model

from baselines.compiler.dependencies import function_of, is_ours
from baselines.compiler.records import Record

_serial = itertools.count()


class Instance(Record):
    def __init__(
        self,
        cls: Any,
        attributes: Mapping[str, Any],
        mutable: Collection[str],
        refused: Mapping[str, str],
        dispatcher_for: Callable[[Any], Any],
    ) -> None:
        self.cls = cls
        self.refused = refused
        """Why each of the other attributes cannot be held."""
        self.dispatcher_for = dispatcher_for
        self.private = {name for name in attributes if name.startswith("_") and is_ours(cls)}
        """The toolkit's own memory. It never holds an inbox, and Python lays it out otherwise."""
        super().__init__(f"{cls.__name__}#{next(_serial)}", attributes, mutable)

    def type_of_member(self, context: Any, name: str) -> Any:
        found, function = self._function(name)
        if isinstance(found, property):
            return function.get_call_type(context, (self,), {}).return_type
        return function if isinstance(found, staticmethod) else _Method(function, self)

    def member(self, context: Any, builder: Any, address: Any, name: str) -> Any:
        found, function = self._function(name)
        if isinstance(found, staticmethod):
            return context.get_dummy_value()
        signature = function.get_call_type(context.typing_context, (self,), {})
        return context.get_function(function, signature)(builder, [address])

    def _function(self, name: str) -> tuple[Any, Any]:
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


def types_within(kind: Any) -> Iterator[Any]:
    """`kind`, and the type of all that it holds."""
    yield kind
    if isinstance(kind, types.Optional | types.List):
        yield from types_within(kind.dtype if isinstance(kind, types.List) else kind.type)
    for part in kind.types if isinstance(kind, Instance | types.BaseTuple) else ():
        yield from types_within(part)
