"""Showing users' text safely."""

import unicodedata


def printable(text: object) -> str:
    """`text` on one line, with control characters spelled out so that no terminal obeys them."""
    return "".join(
        repr(char)[1:-1] if unicodedata.category(char) in ("Cc", "Cs") else char
        for char in str(text)
    )
