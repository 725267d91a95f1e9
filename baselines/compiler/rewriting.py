"""Rewrite a function's IR, before its types are known, into what numba takes."""

from collections import Counter
from collections.abc import Callable, Iterator
from types import FunctionType, ModuleType
from typing import Any, NamedTuple

import numpy as np
from numba.core import ir
from numba.core.errors import TypingError
from numba.core.ir_utils import build_definitions

from baselines.compiler import numpy_gaps
from baselines.compiler.action import as_action, as_dict_action
from baselines.compiler.dependencies import MISSING, function_of, is_library, is_ours
from coop_mab_env.core.messages import ACTION_KEYS


class _Super(NamedTuple):
    """`super()`, or with `method` one of its methods."""

    after: type
    method: Any = None


class _Attribute(NamedTuple):
    """An attribute of a value that is known only when the code runs."""

    owner: ir.Var
    name: str


def statements(function: ir.FunctionIR) -> Iterator[Any]:
    return (statement for block in function.blocks.values() for statement in block.body)


def rewrite_blocks(function: ir.FunctionIR, before: Callable[[Any], list[Any]]) -> None:
    """`before(statement)` may change it, and returns new statements to put ahead of it."""
    for _, block in sorted(function.blocks.items()):
        block.body = [new for statement in block.body for new in (*before(statement), statement)]
    function._definitions = build_definitions(function.blocks)


def define(near: ir.Var, value: Any, made: list[Any]) -> ir.Var:
    """A new variable for an expression, or for a Python object as a constant."""
    if value is None or isinstance(value, bool):
        value = ir.Const(value, near.loc)
    elif not isinstance(value, ir.Expr | ir.Var | ir.Const | ir.Global | ir.FreeVar | ir.Arg):
        value = ir.Global(getattr(value, "__name__", "value"), value, near.loc)
    made.append(ir.Assign(value, near.scope.redefine("$made", near.loc), near.loc))
    return made[-1].target


def call(near: ir.Var, function: Any, args: list[ir.Var], made: list[Any], kws: Any = ()) -> Any:
    return ir.Expr.call(define(near, function, made), args, kws, near.loc)


class Rewriter:
    """Resolves what is constant: helper functions, `super()`, classes' and modules' attributes."""

    def __init__(self, state: Any, dispatcher_for: Callable[[Any], Any], untouched: bool) -> None:
        self._state, self._dispatcher_for, self._untouched = state, dispatcher_for, untouched
        self._known: dict[str, Any] = {}
        self._assignments = Counter(
            s.target.name for s in statements(state.func_ir) if isinstance(s, ir.Assign)
        )

    def run(self) -> None:
        function = self._state.func_ir
        rewrite_blocks(function, self._rewritten)
        while unused := self._unused_lookups():  # they may name what numba has no type for
            for statement in unused:
                statement.value = ir.Const(None, statement.loc)
        function._definitions = build_definitions(function.blocks)

    def _unused_lookups(self) -> list[ir.Assign]:
        mentions = Counter(v.name for s in statements(self._state.func_ir) for v in s.list_vars())
        return [
            statement
            for statement in statements(self._state.func_ir)
            if isinstance(statement, ir.Assign)
            and not isinstance(statement.value, ir.Const)
            and statement.target.name in self._known
            and mentions[statement.target.name] == 1
        ]

    def _rewritten(self, statement: Any) -> list[Any]:
        made: list[Any] = []
        if not isinstance(statement, ir.Assign):
            return made
        value, found = statement.value, MISSING
        if isinstance(value, ir.Const):
            found = value.value
        elif isinstance(value, ir.Global | ir.FreeVar):
            found = self._constant(statement, value.value)
        elif isinstance(value, ir.Expr) and value.op == "getattr":
            found = self._attribute(statement)
        elif isinstance(value, ir.Expr) and value.op == "call":
            found = self._call(statement, made)
        elif isinstance(value, ir.Expr) and value.op == "build_map":
            self._dict(statement, [(self._value(key), item) for key, item in value.items], made)
        if found is not MISSING and self._assignments[statement.target.name] == 1:
            self._known[statement.target.name] = found
        return made

    def _value(self, variable: ir.Var) -> Any:
        return self._known.get(variable.name, MISSING)

    def _constant(self, statement: ir.Assign, value: Any) -> Any:
        usable: Any = tuple(value) if isinstance(value, list) else value
        if isinstance(value, FunctionType):
            usable = function_of(value)
            if not is_library(usable) and not self._numba_knows(usable):
                usable = self._dispatcher_for(usable)
        if usable is not value or isinstance(statement.value, ir.Expr):
            statement.value = ir.Global(getattr(value, "__name__", "value"), usable, statement.loc)
        return usable

    def _numba_knows(self, function: Any) -> bool:
        self._state.typingctx.refresh()  # its overload may have been made just now
        try:
            return self._state.typingctx.resolve_value_type(function) is not None
        except ValueError:
            return False

    def _attribute(self, statement: ir.Assign) -> Any:
        owner, name = self._value(statement.value.value), statement.value.attr
        if name == "untouched" and is_ours(self._state.func_id.func):
            statement.value = ir.Const(self._untouched, statement.loc)  # one branch is compiled
            return MISSING
        if isinstance(owner, _Super):
            later = self._own_class().__mro__[self._own_class().__mro__.index(owner.after) + 1 :]
            found = next((vars(base)[name] for base in later if name in vars(base)), None)
            if not isinstance(found, FunctionType):
                raise TypingError(f"super().{name} is not a plain method.", loc=statement.loc)
            return owner._replace(method=function_of(found))
        if isinstance(owner, np.ufunc) and name == "at":
            return self._constant(statement, numpy_gaps.ufunc_at(owner))
        if owner is MISSING or isinstance(owner, _Attribute | np.ndarray):
            return _Attribute(statement.value.value, name)
        found = getattr(owner, name, MISSING)
        if isinstance(owner, type | ModuleType):
            return (
                found if is_library(owner) or found is MISSING else self._constant(statement, found)
            )
        plain_data = found is not MISSING and not function_of(found) and not callable(found)
        return self._constant(statement, found) if plain_data else MISSING

    def _own_class(self) -> type:
        return self._state.args[0].cls

    def _call(self, statement: ir.Assign, made: list[Any]) -> Any:
        near, expression = statement.target, statement.value
        callee, args, kws = self._value(expression.func), expression.args, dict(expression.kws)
        if callee is super:
            function = self._state.func_id.func
            cells = dict(
                zip(function.__code__.co_freevars, function.__closure__ or (), strict=True)
            )
            after = self._value(args[0]) if args else cells["__class__"].cell_contents
            statement.value = ir.Const(None, near.loc)
            return _Super(after)
        if callee is hasattr:
            raise TypingError("hasattr is decided once, at compiling. Use None.", loc=near.loc)
        if isinstance(callee, _Super):
            own = define(near, ir.Arg(self._state.func_ir.arg_names[0], 0, near.loc), made)
            method = self._dispatcher_for(callee.method)
            statement.value = call(near, method, [own, *args], made, expression.kws)
        elif callee is dict and not args:
            self._dict(statement, list(kws.items()), made)
        elif callee is np.clip and len(args) == 3 and not kws:
            statement.value = call(near, numpy_gaps.clip, args, made)
        elif name := _reduction_name(callee):
            given = [callee.owner, *args] if isinstance(callee, _Attribute) else list(args)
            if kws.keys() == {"axis"} and len(given) == 1:
                along = numpy_gaps.reduction(name)
                statement.value = call(near, along, [*given, kws["axis"]], made)
        return MISSING

    def _dict(self, statement: ir.Assign, items: list[tuple[Any, ir.Var]], made: list[Any]) -> None:
        near, parts = statement.target, {k: item for k, item in items if isinstance(k, str)}
        if not parts.keys() & set(ACTION_KEYS):
            return
        if "play" not in parts or parts.keys() - set(ACTION_KEYS):
            keys = "play, and perhaps message and send"
            raise TypingError(f"An action's keys are {keys}; not {[*parts]}.", loc=near.loc)
        message = parts.get("message") or define(near, None, made)
        send = parts.get("send") or define(near, True, made)
        statement.value = call(near, as_dict_action, [parts["play"], message, send], made)


def _reduction_name(callee: Any) -> str | None:
    if isinstance(callee, _Attribute):
        name = callee.name
    else:
        name = next((n for n in numpy_gaps.REDUCTIONS if getattr(np, n) is callee), "")
    return name if name in numpy_gaps.REDUCTIONS else None


def return_actions(function: ir.FunctionIR) -> None:
    """Turn each returned value into an `Action` just before it meets one of another type.

    No earlier, since a list may still be growing under another name.
    """
    assignments = [s for s in statements(function) if isinstance(s, ir.Assign)]
    uses = Counter(variable.name for s in statements(function) for variable in s.list_vars())
    uses.subtract(s.target.name for s in assignments)

    def last_chances(name: str) -> list[ir.Assign]:
        found = []
        for statement in (s for s in assignments if s.target.name == name):
            if isinstance(statement.value, ir.Expr) and statement.value.op == "cast":
                statement.value = statement.value.value
            only_returned = isinstance(statement.value, ir.Var) and uses[statement.value.name] == 1
            earlier = last_chances(statement.value.name) if only_returned else []
            found += earlier if len(earlier) > 1 else [statement]
        return found

    returned = {s.value.name for s in statements(function) if isinstance(s, ir.Return)}
    sources = {id(statement) for name in returned for statement in last_chances(name)}

    def wrapped(statement: Any) -> list[Any]:
        made: list[Any] = []
        if id(statement) in sources:
            near = statement.target
            statement.value = call(near, as_action, [define(near, statement.value, made)], made)
        return made

    rewrite_blocks(function, wrapped)
