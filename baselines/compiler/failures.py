"""Cut numba's pages of errors down to the user's line, a cause and what to write instead."""

import dis
import linecache
import re
from types import FunctionType
from typing import NamedTuple

from baselines.compiler.remedies import cause_and_remedy
from baselines.errors import is_users

_COLOUR = re.compile(r"\x1b\[[0-9;]*m")
_NOISE = ("Failed in", "During:", "File ", "Raised from", "<source", "Pass ")


class CompileError(ValueError):
    """A `jit` class holds code that cannot be compiled."""


class Failure(NamedTuple):
    file: str
    line: int
    text: str

    @classmethod
    def of(cls, error: Exception, function: FunctionType, inner: "Failure | None") -> "Failure":
        """`inner` is the failure of a function that this one calls, and is the cause if quoted."""
        text, code = _COLOUR.sub("", str(error)), function.__code__
        if inner is not None and _unnumbered(inner.cause) in _unnumbered(text):
            if is_users(inner.file) or not is_users(code.co_filename):
                return inner
            text = inner.text
        place = getattr(error, "loc", None)
        if getattr(place, "filename", None) == code.co_filename:
            return cls(code.co_filename, place.line, text)  # type: ignore[union-attr]
        quoted = re.search(rf'{re.escape(code.co_filename)}(?:", line | \()(\d+)', text)
        return cls(code.co_filename, int(quoted[1]) if quoted else code.co_firstlineno, text)

    def within(self, act: FunctionType) -> "Failure":
        """What fails outside the user's code is the action that `act` returns."""
        if is_users(self.file) or not hasattr(act, "__code__"):
            return self
        steps = (step for step in dis.get_instructions(act) if step.opname.startswith("RETURN"))
        lines = [step.positions.lineno for step in steps if step.positions]
        return Failure(act.__code__.co_filename, max(filter(None, lines), default=0), self.text)

    @property
    def cause(self) -> str:
        stripped = (line.strip() for line in self.text.splitlines())
        telling = (line for line in stripped if line and not line.startswith(_NOISE))
        return next(telling, "numba gave no reason.")

    def error(self, name: str) -> CompileError:
        source = linecache.getline(self.file, self.line).strip()
        advice = re.sub(r"#[0-9]+", "", cause_and_remedy(self.text, self.cause))
        return CompileError(
            f"Cannot compile {name}: {self.file}, line {self.line}{f' ({source})' * bool(source)}: "
            f"{advice} Or remove jit to run it as Python."
        )


def _unnumbered(text: str) -> str:
    """numba numbers its variables afresh each time that it types a function."""
    return re.sub(r"\d+", "", text)
