"""numba's pages of errors, cut down to a place, a cause and a remedy."""

import linecache
import re
from types import FunctionType
from typing import NamedTuple

from baselines.errors import is_users

_COLOUR = re.compile(r"\x1b\[[0-9;]*m")
_NOISE = ("Failed in", "During:", "File ", "Raised from", "<source", "Pass ")
_REWORDED = [
    (r"raised a specific error:\s+TypingError: (?!Failed in)(.*)", r"\1"),
    (r">>> (\w+)\((.*)\)", r"numba has no \1 for (\2)."),
    (r"Untyped global name '(\w+)'", r"\1 is a global that compiled code cannot use."),
    (r"Use of unsupported NumPy function '([\w.]+)'", r"numba has no \1."),
    (r"Unknown attribute '(\w+)' of type Module\(<module '([\w.]+)'", r"numba has no \2.\1."),
    (r"Unknown attribute '(\w+)' of type (Inbox|Generator|\w+)", r"numba has no \2.\1."),
    (r"Cannot unify (.*) for '(\w+)", r"\2 holds both \1. Use two variables."),
]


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
        if inner is not None and inner.cause in cls(inner.file, 0, text).lines:
            if is_users(inner.file) or not is_users(code.co_filename):
                return inner
            text = inner.text
        place = getattr(error, "loc", None)
        quoted = re.search(r'File ".*?", line (\d+)', text)
        line = int(quoted[1]) if quoted and place is None else code.co_firstlineno
        if getattr(place, "filename", None) == code.co_filename:
            line = place.line  # type: ignore[union-attr]
        return cls(code.co_filename, line, text)

    @property
    def lines(self) -> list[str]:
        stripped = (line.strip() for line in self.text.splitlines())
        return [line for line in stripped if line and not line.startswith(_NOISE)]

    @property
    def cause(self) -> str:
        return next(iter(self.lines), "numba gave no reason.")

    def error(self, name: str) -> CompileError:
        found = ((re.search(old, self.text), new) for old, new in _REWORDED)
        cause = next((match.expand(new) for match, new in found if match), self.cause)
        source = linecache.getline(self.file, self.line).strip()
        return CompileError(
            f"Cannot compile {name}: {self.file}, line {self.line}{f' ({source})' * bool(source)}: "
            f"{re.sub(r'#[0-9]+', '', cause):.300} Write it with plain numpy and loops, move it "
            "to __init__, or remove jit to run it as Python."
        )
