"""Once types are known: widen the attributes, and keep numba within each array's memory."""

from typing import Any

from numba import types
from numba.core import ir
from numba.core.errors import TypingError

from baselines.compiler.attributes import Attributes, Unsupported, widest
from baselines.compiler.instances import Instance
from baselines.compiler.numpy_gaps import check_in_place
from baselines.compiler.rewriting import call, define, rewrite_blocks, statements


def widen_attributes(function: ir.FunctionIR, kinds: Any, attributes: Attributes) -> bool:
    """Say whether an attribute needs a wider type: numba would cut `0 + 0.5` back to an int."""
    widened, origins = False, _attribute_origins(function, kinds)
    for statement in statements(function):
        for target, kind, place in _assignments(statement, kinds, origins):
            try:
                if place is not None:
                    widened |= attributes.widen(place[0], place[1], kind)
                elif widest(kinds[target.name], kind) != kinds[target.name]:
                    raise Unsupported("is of integers, but is given a float. Start it with 0.0")
            except Unsupported as why:
                what = f"{place[0].cls.__name__}.{place[1]}" if place else "This list"
                raise TypingError(f"{what} {why}.", loc=statement.loc) from None
    return widened


def _attribute_origins(function: ir.FunctionIR, kinds: Any) -> dict[str, tuple[Instance, str]]:
    """The attribute that each variable was read from."""
    origins: dict[str, tuple[Instance, str]] = {}
    for statement in (s for s in statements(function) if isinstance(s, ir.Assign)):
        value = statement.value
        if isinstance(value, ir.Var) and value.name in origins:
            origins[statement.target.name] = origins[value.name]
        elif getattr(value, "op", None) == "getattr":
            owner = kinds.get(value.value.name)
            if isinstance(owner, Instance) and value.attr in owner.attributes:
                origins[statement.target.name] = owner, value.attr
    return origins


def _assignments(statement: Any, kinds: Any, origins: Any) -> list[tuple[Any, Any, Any]]:
    """The variable that `statement` changes, the type that it needs, and its attribute."""
    if isinstance(statement, ir.Assign):  # `append` widens the variable, but not its source
        target, kind = statement.target, kinds.get(statement.target.name)
        return (
            [(target, kind, origins[target.name])]
            if _is_list(kind) and target.name in origins
            else []
        )
    if not isinstance(statement, ir.SetAttr | ir.SetItem | ir.StaticSetItem):
        return []
    target, owner = statement.target, kinds.get(statement.target.name)
    given = types.unliteral(kinds.get(statement.value.name))
    if given is None or given == types.unknown:
        return []
    if isinstance(statement, ir.SetAttr) and isinstance(owner, Instance):
        if isinstance(getattr(owner.cls, statement.attr, None), property):
            raise TypingError("A property's setter cannot be compiled.", loc=statement.loc)
        given = types.List(given.dtype) if _is_list(given) else given
        return [(target, given, (owner, statement.attr))]
    if _is_list(owner) and isinstance(given, types.Number):
        return [(target, types.List(given), origins.get(target.name))]
    return []


def _is_list(kind: Any) -> bool:
    return isinstance(kind, types.List) and kind.dtype != types.undefined


def add_shape_checks(state: Any) -> None:
    """In `a += b`, numba reads past the end of a short `b`, even with its bounds checks on."""
    kinds = state.typemap

    def is_array(variable: ir.Var) -> bool:
        return isinstance(kinds[variable.name], types.Array)

    def checks(statement: Any) -> list[Any]:
        value: Any = getattr(statement, "value", None)
        operation = value.op if isinstance(value, ir.Expr) else None
        if isinstance(statement, ir.SetAttr) and isinstance(kinds[statement.target.name], Instance):
            del state.calltypes[statement]  # the value is converted where it is stored
            given = types.unliteral(kinds[value.name])
            state.calltypes[statement] = types.void(kinds[statement.target.name], given)
        elif operation == "inplace_binop" and is_array(value.lhs) and is_array(value.rhs):
            return _typed_call(state, check_in_place, value.lhs, value.rhs)
        return []

    rewrite_blocks(state.func_ir, checks)


def _typed_call(state: Any, check: Any, *args: ir.Var) -> list[Any]:
    made: list[Any] = []
    expression = call(args[0], check, list(args), made)
    kind = state.typemap[expression.func.name] = state.typingctx.resolve_value_type(check)
    given = tuple(state.typemap[variable.name] for variable in args)
    state.calltypes[expression] = state.typingctx.resolve_function_type(kind, given, {})
    state.typemap[define(args[0], expression, made).name] = types.none
    return made
