"""Results go to standard output, and everything else to standard error. Text stays text."""

import logging
import shutil
import sys
from collections.abc import Mapping, Sequence
from typing import Any

from baselines.saving import strict_json

_WHEN_PIPED = 160


def note(text: str) -> None:
    from coop_mab_env.text import printable

    print(printable(text), file=sys.stderr)


class Notes(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        note(record.getMessage())


def say(*lines: str) -> None:
    from coop_mab_env.text import printable

    print(*map(printable, lines), sep="\n")


def print_table(rows: Sequence[Mapping[str, Any]], numeric: Sequence[str] = ()) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    from coop_mab_env.text import printable

    if not rows:
        return
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for name in rows[0]:
        justify: Any = "right" if name in numeric else "left"
        table.add_column(Text(name), justify=justify, overflow="fold", no_wrap=name in numeric)
    for row in rows:
        table.add_row(*(Text(printable(value)) for value in row.values()))
    width = shutil.get_terminal_size().columns if sys.stdout.isatty() else _WHEN_PIPED
    Console(width=width).print(table)


def print_json(content: Any) -> None:
    """The interval of a single run, and the score of a candidate that failed, are null."""
    print(strict_json(content, lambda number: None, indent=2, default=str))
