"""Checks on what users pass in, worded as a cause and a remedy."""

import difflib
import importlib
import inspect
import math
import numbers
import sys
import traceback
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from types import ModuleType
from typing import Any

MAX_BYTES = 2**31
IN_THE_GAME = "The fault is in the game's"
_LEFT_OUT_OF_A_LIGHT_INSTALL = (
    *("cma", "defusedxml", "filelock", "jinja2", "llvmlite", "matplotlib", "numba"),
    *("openpyxl", "pandas", "rich", "scipy", "typer", "xarray"),
)


class MissingExtraError(ImportError):
    """An optional dependency is not installed."""


def whole_number(name: str, value: Any, least: int, most: int | None = None) -> int:
    """Return `value` as an int. Whole floats such as 1e4 count; booleans do not."""
    if not is_number(value) or value != int(value) or value < least:
        raise ValueError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    if most is not None and value > most:
        raise ValueError(f"{name} is {value:,}, past the limit of {most:,}. Use a smaller value.")
    return int(value)


def positive_number(name: str, value: Any) -> float:
    """Return `value` as a float, or raise a ValueError that names the parameter.

    Args:
        name: The name of the parameter, for the error.
        value: What the user gave.
    """
    if (
        not is_number(value)
        or value <= 0
        or (isinstance(value, int) and value > sys.float_info.max)
    ):
        raise ValueError(f"{name} must be a finite number above 0, not {value!r}.")
    return float(value)


def probability(name: str, value: Any) -> float:
    """Return `value` as a float from 0 to 1, or raise a ValueError that names the parameter.

    Args:
        name: The name of the parameter, for the error.
        value: What the user gave.
    """
    if not is_number(value) or not 0 <= value <= 1:
        raise ValueError(f"{name} must be a number from 0 to 1, not {value!r}.")
    return float(value)


def flag(name: str, value: Any) -> bool:
    """Return `value` as a bool, or raise a ValueError that names the parameter.

    Args:
        name: The name of the parameter, for the error.
        value: What the user gave.
    """
    if value not in (True, False):
        raise ValueError(f"{name} must be true or false, not {value!r}.")
    return bool(value)


def is_number(value: Any) -> bool:
    """Whether `value` is a finite real number and not a boolean."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        return False
    return isinstance(value, int) or math.isfinite(value)


def are_flags(array: Any) -> bool:
    """Whether a numpy array holds only true and false, or 1 and 0."""
    kind = array.dtype.kind
    return kind == "b" or (kind in "iuf" and bool(((array == 0) | (array == 1)).all()))


def built(name: str, cls: type, arguments: Mapping[str, Any] | None = None) -> Any:
    """An instance of the class that was given as the argument `name`."""
    if inspect.isabstract(cls):
        lacking = " and ".join(sorted(cls.__abstractmethods__))  # type: ignore[attr-defined]
        raise ValueError(f"{name} is the class {cls.__name__}, which lacks the method {lacking}.")
    try:
        inspect.signature(cls).bind(**arguments or {})
    except TypeError:
        raise ValueError(
            f"{name} is the class {cls.__name__}, which needs arguments. Give an instance."
        ) from None
    with blaming(cls):
        return cls(**arguments or {})


@contextmanager
def blaming(part: Any, now: int | None = None) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        blame(error, part, now)
        raise


def blame(error: Exception, part: Any, now: int | None = None) -> None:
    """Note on an error that it came from a user's part of the game, and where."""
    cls = part if isinstance(part, type) else type(part)
    if cls.__module__.startswith("coop_mab_env."):
        return
    note = f"{IN_THE_GAME} {cls.__name__}, not in a policy."
    if isinstance(error, AttributeError) and "reset" in vars(cls):
        note += f" Check that {cls.__name__}.reset first calls super().reset(...)."
    if now is not None:
        frames = traceback.walk_tb(error.__traceback__)
        own = [(f.f_code.co_filename, n) for f, n in frames if type(f.f_locals.get("self")) is cls]
        note += f" It was round {now}" + (', at "{}", line {}.'.format(*own[-1]) if own else ".")
    error.add_note(note)


def nearest_name(name: Any, known: Iterable[str]) -> str | None:
    spelled = {choice.lower(): choice for choice in known}
    matches = difflib.get_close_matches(str(name).lower(), spelled, n=1, cutoff=0.5)
    return spelled[matches[0]] if matches else None


def unknown_name(kind: str, name: Any, known: Iterable[str], also: str = "") -> ValueError:
    """The error for a name that is not in `known`, suggesting the nearest one."""
    choices = list(known)
    nearest = nearest_name(name, choices)
    hint = f" Did you mean {nearest!r}?" if nearest else ""
    listing = f" Choose from: {', '.join(choices)}{also}." if choices else " There is none to give."
    return ValueError(f"Unknown {kind} {name!r}.{hint}{listing}")


def known_names(kind: str, names: Iterable[Any], known: Iterable[str]) -> None:
    choices = list(known)
    for name in names:
        if name not in choices:
            raise unknown_name(kind, name, choices)


def within_memory_limit(what: str, n_bytes: int, remedy: str) -> None:
    if n_bytes > MAX_BYTES:
        raise ValueError(
            f"{what} would take {n_bytes / 2**30:,.1f} GiB, past the limit of "
            f"{MAX_BYTES / 2**30:g} GiB. {remedy}"
        )


@contextmanager
def naming_missing_packages() -> Iterator[None]:
    """The game may have been installed without most of its requirements."""
    try:
        yield
    except ModuleNotFoundError as error:
        if (package := str(error.name).partition(".")[0]) not in _LEFT_OUT_OF_A_LIGHT_INSTALL:
            raise
        raise ModuleNotFoundError(
            f"This needs the package {package}, which is not installed. To get all that "
            "coop-mab-env needs, install it again without --no-deps.",
            name=error.name,
        ) from None


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"{purpose} needs the '{extra}' extra ({error}). "
            f'In the coop-mab-env folder, run: pip install ".[{extra}]"'
        ) from error
