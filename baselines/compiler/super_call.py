"""From Python 3.12, `super().name` is one instruction, which numba cannot read.

These spell it out as the call and the lookup that it stands for. They replace nothing of numba's.
"""

import sys
from typing import Any

from numba.core import byteflow, interpreter, ir


def _trace(_: Any, state: Any, instruction: Any) -> None:
    instance, cls, function = state.pop(), state.pop(), state.pop()
    proxy, found = state.make_temp(), state.make_temp()
    pushed = [found, state.make_null()] if instruction.arg & 1 else [found]
    for name in reversed(pushed) if sys.version_info < (3, 13) else pushed:
        state.push(name)
    state.append(instruction, called=[function, cls, instance], proxy=proxy, found=found)


def _interpret(reader: Any, instruction: Any, called: list[str], proxy: str, found: str) -> None:
    function, *arguments = map(reader.get, called)
    reader.store(ir.Expr.call(function, arguments, (), reader.loc), proxy)
    name = reader.code_names[instruction.arg >> 2]
    reader.store(ir.Expr.getattr(reader.get(proxy), name, reader.loc), found)


def teach_numba_super() -> None:
    for cls, step in ((byteflow.TraceRunner, _trace), (interpreter.Interpreter, _interpret)):
        if not hasattr(cls, "op_LOAD_SUPER_ATTR"):
            setattr(cls, "op_LOAD_SUPER_ATTR", step)  # noqa: B010
