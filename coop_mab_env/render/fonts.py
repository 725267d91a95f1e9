"""Keeping labels legible where matplotlib's fonts lack their script."""

import functools
import warnings
from pathlib import Path

from matplotlib import font_manager, rcParams


def lacking(text: str) -> set[str]:
    """The characters of `text` that would be drawn as empty boxes. Warns once if there are any."""
    if text.isascii():
        return set()
    fonts = tuple(
        font_manager.findfont(font_manager.FontProperties(family=[family]))
        for family in rcParams["font.family"]
    )
    missing = {char for char in text if not any(ord(char) in _covered(font) for font in fonts)}
    if missing:
        _warn_once(fonts)
    return missing


@functools.cache
def _covered(font: Path) -> frozenset[int]:
    return frozenset(font_manager.get_font(font).get_charmap())


@functools.cache
def _warn_once(fonts: tuple[str, ...]) -> None:
    warnings.warn(
        "The font lacks the script of some labels, so pictures show such a node by its index, and "
        "other text by its code points. To see them, add a font that has the script to "
        "matplotlib's font.family setting.",
        stacklevel=3,
    )
