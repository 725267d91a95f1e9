"""Find or make the machine code for a `jit` class, and store its objects where that code reads."""

import hashlib
import threading
import uuid
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from numba import types
from numba.core.compiler_lock import global_compiler_lock

from baselines.compiler import cache, inbox, linking
from baselines.compiler.attributes import Unsupported, stored
from baselines.compiler.dependencies import Dependencies
from baselines.compiler.failures import CompileError
from baselines.compiler.instances import Instance, types_within
from baselines.compiler.program import Program, StartAgain
from baselines.compiler.store import Store
from baselines.compiler.unseen import unseen
from baselines.progress import tell_of_compiling
from coop_mab_env.collector import collector_paused
from coop_mab_env.core.messages import ACTION_KEYS


class Caller(NamedTuple):
    """The engine's loop over the agents of one class, which `act` is compiled into."""

    around: Callable[[Any, int, bool], Any]
    """Makes that loop from the compiled `act`, its inbox's extent, and whether it may keep that."""
    argument_types: tuple[Any, ...]
    """The loop takes these, after an address that only tells it the type of the policies."""
    digest: str


class Code(NamedTuple):
    address: int
    """Of the caller's loop."""
    kind: Instance
    action_keys: Collection[str]
    """Those that its actions may have. The engine makes no room for the others."""


class _Compiled(NamedTuple):
    library: Any
    widened: list[dict[str, Any]]
    """For each class, the types to which `act` widens its attributes."""
    dependencies: Dependencies
    """Held so that the ids in its key stay those of its objects."""


_ONE_AT_A_TIME = threading.RLock()
_known: dict[Any, _Compiled] = {}


class Compiler:
    """Serves one class for as long as its code, and the values that it names, stand still."""

    def __init__(self, caller: Caller) -> None:
        self.dependencies = Dependencies("act")
        self._caller, self._unwidened = caller, Program(self.dependencies)
        self._codes: dict[Instance, Code] = {}

    def load(self, policies: Sequence[Any], store: Store) -> tuple[Code, list[int]]:
        """The code that plays `policies`, and the address of each one's attributes."""
        try:
            with _ONE_AT_A_TIME:
                kind = self._unwidened.attributes.type_of_all(policies)
                if kind not in self._codes:
                    self._codes[kind] = self._code(policies, kind)
        except Unsupported as why:
            raise CompileError(f"Cannot compile {type(policies[0]).__name__}: it {why}.") from None
        code = self._codes[kind]
        return code, stored(policies, code.kind, store, {})

    def _code(self, policies: Sequence[Any], kind: Instance) -> Code:
        found = self.dependencies
        described = [self._caller.digest, found.digest, *map(self._spelled, types_within(kind))]
        key = hashlib.sha256(repr(described).encode()).hexdigest()
        local = unseen(found)
        with global_compiler_lock:
            known = _known.get((key, local)) or (None if local else self._loaded(key))
            if known is None:
                with collector_paused():
                    return self._compile(policies, key, local)
        _known[key, local], attributes = known, Program(found).attributes
        attributes.assigned = {
            c: dict(w) for c, w in zip(found.classes, known.widened, strict=True)
        }
        return _code_in(known.library, attributes.type_of_all(policies), found, local)

    def _loaded(self, key: str) -> _Compiled | None:
        saved = cache.load(key)
        return saved and _Compiled(linking.library_from(saved[0]), saved[1], self.dependencies)

    def _compile(self, policies: Sequence[Any], key: str, local: tuple[Any, ...]) -> Code:
        found, untouched = self.dependencies, None
        kind = self._unwidened.attributes.type_of_all(policies)
        # Compiling may find more code, or an inbox that is kept, and so widen the extent.
        while untouched != ((extent := _extent(found, kind, local)) <= inbox.ROUND):
            program = Program(found, untouched := extent <= inbox.ROUND)
            kind, act = _typed(program, policies)
        loop = self._caller.around(act, extent, _may_keep_arrays(kind))
        result = program.compile(loop, kind, *self._caller.argument_types)
        library, portable = linking.linked(result, f"play_{uuid.uuid4().hex}")
        widened = [program.attributes.assigned.get(cls, {}) for cls in found.classes]
        # numba never unloads machine code, so its library is kept in any case.
        shared = not _names_users_code(widened)
        _known[(key, local) if shared else object()] = _Compiled(library, widened, found)
        if shared and portable and not local:
            cache.save(key, (library.serialize_using_object_code(), widened))
        else:
            tell_of_compiling(
                f"{kind.cls.__name__} cannot be cached, so each process compiles it again. The "
                'manual lists the causes, such as a print, under "Compile a policy".'
            )
        return _code_in(library, kind, found, local)

    def _spelled(self, kind: Any) -> Any:
        """One of `types_within`, without what differs from process to process."""
        if isinstance(kind, Instance):
            classes = self.dependencies.classes
            return kind.cls in classes and classes.index(kind.cls) + 1, kind.fields
        if isinstance(kind, types.Dispatcher):
            return self.dependencies.roots.index(kind.dispatcher.py_func)
        if isinstance(kind, types.BaseTuple):
            return len(kind), getattr(kind, "fields", None)
        return type(kind).__name__ if isinstance(kind, types.List | types.Optional) else str(kind)


def _typed(program: Program, policies: Sequence[Any]) -> tuple[Instance, Any]:
    while True:
        with suppress(StartAgain):
            kind = program.attributes.type_of_all(policies)
            return kind, program.act_of(kind)


def _extent(found: Dependencies, kind: Instance, local: tuple[Any, ...]) -> int:
    if local or inbox.INBOX in types_within(kind):  # unseen code, or an inbox that is kept
        return inbox.EVERYTHING
    return inbox.extent_for(found.strings, found.names)


def _code_in(library: Any, kind: Instance, found: Dependencies, local: tuple[Any, ...]) -> Code:
    keys = ACTION_KEYS if local else found.strings.intersection(ACTION_KEYS)
    return Code(library.get_pointer_to_function(library.name), kind, keys)


def _may_keep_arrays(kind: Instance) -> bool:
    """Whether it has a place in which `act` could leave an array for a later round."""
    places = [part for part in types_within(kind) if isinstance(part, types.List)]
    for part in types_within(kind):
        if isinstance(part, Instance):
            places += [part.attributes[name] for name in {*part.mutable_fields} - part.private]
    return any(isinstance(part, types.Array) for place in places for part in types_within(place))


def _names_users_code(widened: list[dict[str, Any]]) -> bool:
    """Such types belong to one loading of a class, and cannot serve another."""
    kinds = Instance | types.Dispatcher | types.BaseNamedTuple | types.EnumMember
    parts = (part for each in widened for held in each.values() for part in types_within(held))
    return any(isinstance(part, kinds) for part in parts)
