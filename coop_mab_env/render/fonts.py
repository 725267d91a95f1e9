"""Keeping labels legible where matplotlib's fonts lack their script."""

import functools
import warnings
from collections.abc import Hashable
from pathlib import Path

from matplotlib import font_manager, rcParams


def lacking(text: str, among: Hashable = None) -> set[str]:
    """The characters that would be drawn as empty boxes. Warns once for all `among` one set."""
    if text.isascii():
        return set()
    fonts = tuple(
        font_manager.findfont(font_manager.FontProperties(family=[family]))
        for family in rcParams["font.family"]
    )
    missing = {char for char in text if not any(ord(char) in _covered(font) for font in fonts)}
    if missing:
        _warn_once(among)
    return missing


@functools.cache
def _covered(font: Path) -> frozenset[int]:
    return frozenset(font_manager.get_font(font).get_charmap())


@functools.lru_cache(16)
def _warn_once(among: Hashable) -> None:
    warnings.warn(
        "The font lacks the script of some labels, so pictures show such a node by its index, and "
        "other text by its code points. To see them, add a font that has the script to "
        "matplotlib's font.family setting.",
        stacklevel=3,
    )
