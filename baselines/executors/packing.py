"""Serialise tasks and results for worker processes."""

import functools
import io
import marshal
import pickle
import sys
import traceback
import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from contextlib import ExitStack
from types import CodeType, ModuleType
from typing import Any, NamedTuple

import cloudpickle

from baselines.errors import is_users
from baselines.executors.tasks import Task, UnsendableError, attempt
from baselines.opened_files import Opening, report_openings


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, thing: Any) -> Any:
        if isinstance(thing, CodeType):  # cloudpickle drops its file's name, which errors quote
            return marshal.loads, (marshal.dumps(thing),)
        return super().reducer_override(thing)


class Packer:
    """Pickles each object once, however many tasks hold it."""

    def __init__(self) -> None:
        self._known: dict[int, tuple[Any, Any]] = {}

    def sending(self, task: Task, send: Callable[[list[bytes]], Future]) -> Future:
        parts = [self._packed(part) for part in (task.function, *task.arguments)]
        for error in (part for part in parts if not isinstance(part, bytes)):
            failed: Future = Future()
            failed.set_exception(UnsendableError(f"{type(error).__name__}: {error}"))
            return failed
        return send(parts)

    def _packed(self, part: Any) -> Any:
        if id(part) not in self._known:  # holding `part` keeps its id unique
            self._known[id(part)] = part, attempt(lambda: self._as_loaded(part))
        return self._known[id(part)][1]

    def _as_loaded(self, part: Any) -> bytes:
        """The user's modules go by value: a worker that imported them might find other code."""
        with ExitStack() as undo:
            for module in self._users_modules:
                cloudpickle.register_pickle_by_value(module)
                undo.callback(cloudpickle.unregister_pickle_by_value, module)
            buffer = io.BytesIO()
            _Pickler(buffer).dump(part)
            return buffer.getvalue()

    @functools.cached_property
    def _users_modules(self) -> list[ModuleType]:
        by_value = cloudpickle.list_registry_pickle_by_value()
        return [
            module
            for name, module in list(sys.modules.items())
            if type(module) is ModuleType and module.__name__ == name and name not in by_value
            if str(vars(module).get("__file__")).endswith(".py") and is_users(str(module.__file__))
        ]


class _RemoteTraceback(Exception):
    """The text of a worker's traceback, as the cause of its error."""


class Reply(NamedTuple):
    outcome: Any
    trace: str = ""
    doubts: tuple[Warning, ...] = ()
    openings: tuple[Opening, ...] = ()

    def opened(self) -> Any:
        report_openings(self.openings)
        for warning in self.doubts:
            warnings.warn(warning, stacklevel=1)
        if isinstance(self.outcome, BaseException):
            raise self.outcome from (_RemoteTraceback(self.trace) if self.trace else None)
        return self.outcome


_unpacked = functools.lru_cache(maxsize=16)(pickle.loads)


def answer(parts: Sequence[bytes]) -> Reply:
    """Run a packed task."""
    try:
        function, *arguments = map(_unpacked, parts)
    except Exception as error:
        return Reply(UnsendableError(f"{type(error).__name__}: {error}"))
    outcome = attempt(lambda: function(*arguments))
    if not isinstance(outcome, BaseException):
        return Reply(outcome)
    trace = "\n" + "".join(traceback.format_exception(outcome))
    if isinstance(attempt(lambda: [pickle.loads(cloudpickle.dumps(outcome))]), BaseException):
        outcome = RuntimeError(f"{type(outcome).__name__}: {outcome}")
    return Reply(outcome, trace)
