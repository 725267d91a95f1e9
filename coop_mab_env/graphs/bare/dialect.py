"""The options that describe a text file of links, and the errors that ask for them."""

from collections.abc import Sequence
from dataclasses import dataclass

from coop_mab_env import checks

HEADER_REMEDY = (
    "If it is a link, pass header=False (--no-graph-header); if not, header=True (--graph-header)."
)
COMMENTS_REMEDY = (
    "Name the marks that open a comment with comments='#', or '' for none (--comments)."
)
LIST_REMEDY = " For an adjacency list, pass format='adjlist' (--format)."
COLUMNS_REMEDY = "Name the two columns with link_columns=, such as (2, 3) (--link-columns 2,3)."


@dataclass(frozen=True)
class Dialect:
    """`read_graph`'s options. None leaves a question to the file's evidence."""

    header: bool | None = None
    skip_rows: int | None = None
    link_columns: Sequence[int | str] | None = None
    delimiter: str | None = None
    decimal: str | None = None
    comments: str | None = None
    labels: str | None = None

    def __post_init__(self) -> None:
        if self.header is not None:
            checks.flag("header", self.header)
        if self.skip_rows is not None:
            checks.whole_number("skip_rows", self.skip_rows, 0)
        if self.decimal is not None:
            checks.known_names("decimal mark", [self.decimal], ".,")
        if self.labels is not None:
            checks.known_names("kind of labels", [self.labels], ["text", "numbers"])
        if not isinstance(self.comments, str | None):
            raise ValueError(f"comments must be text such as '#', not {self.comments!r}.")
        delimiter, columns = self.delimiter, self.link_columns
        if delimiter is not None and (not isinstance(delimiter, str) or len(delimiter) != 1):
            raise ValueError(f"delimiter must be one character, not {delimiter!r}.")
        if columns is not None and (not isinstance(columns, list | tuple) or len(columns) != 2):
            raise ValueError(f"link_columns must name two columns, not {columns!r}.")
