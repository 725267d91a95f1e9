"""Settings as text."""

from collections.abc import Mapping
from typing import Any


def describe(value: Any) -> str:
    """A short text for a setting that is not a plain value."""
    if isinstance(value, Mapping):
        return ", ".join(f"{key}={describe(item)}" for key, item in value.items())
    text = " ".join(str(value).split())
    if " at 0x" in text:
        return getattr(value, "__name__", type(value).__name__)
    return text if len(text) <= 200 else text[:199] + "…"


def shown(value: Any) -> Any:
    """As a column of the results holds it."""
    return value if isinstance(value, str | int | float) else describe(value)
