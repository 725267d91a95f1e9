"""Fingerprint the values outside a policy that its code names."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from baselines.compiler.dependencies import (
    Dependencies,
    fingerprint,
    function_of,
    is_library,
    operands,
)


def named_values(target: Any) -> dict[str, Any]:
    """The class attributes, globals and closure variables of a class or a function, by title."""
    dependencies = Dependencies("__init__", "act")
    places: dict[str, Any] = {}
    with suppress(ValueError):  # a closure variable that is not set yet
        if isinstance(target, type):
            dependencies.add_class(target)
        elif function := function_of(target):
            dependencies.add_function(function)
    for cls in (cls for cls in getattr(target, "__mro__", ()) if not is_library(cls)):
        places |= {f"the class attribute {cls.__name__}.{n}": v for n, v in vars(cls).items()}
    for function in dependencies.functions:
        scope, code = function.__globals__, function.__code__
        names = (name for name in operands(code, "LOAD_GLOBAL") if name in scope)
        places |= {f"the global {name}": scope[name] for name in names}
        for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
            with suppress(ValueError):
                places[f"the variable {name}"] = cell.cell_contents
    return {name: value for name, value in places.items() if "__" not in name}


def fingerprints(values: Mapping[str, Any]) -> dict[str, bytes]:
    """Of those that are data."""
    return {name: mark for name, value in values.items() if (mark := fingerprint(value))}
