"""Assembling the HTML page. Every text is escaped by the template."""

import base64
import io
import math
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import jinja2
import matplotlib
from matplotlib.figure import Figure

from baselines.experiments.store import layout
from baselines.saving import write_atomically

_MAX_TABLE_ROWS = 2000
_NUMERIC = re.compile(r"[-+−\d][-+−\d.,e% ±/]*")


class Page:
    def __init__(self, folder: Path, title: str) -> None:
        self.folder = folder
        self._title = title
        self._blocks: list[dict[str, Any]] = []

    def heading(self, text: str) -> None:
        self._blocks.append({"kind": "heading", "text": text})

    def text(self, text: str, kind: str = "text") -> None:
        """`kind` may also be "warning" or "code"."""
        self._blocks.append({"kind": kind, "text": text})

    def table(self, rows: Iterable[Mapping[str, Any]]) -> None:
        listed = list(rows)
        if not listed:
            return
        cells = [[str(value) for value in row.values()] for row in listed[:_MAX_TABLE_ROWS]]
        numeric = [all(map(_NUMERIC.fullmatch, filter(None, c))) for c in zip(*cells, strict=True)]
        self._blocks.append(
            {"kind": "table", "head": list(listed[0]), "rows": cells, "numeric": numeric}
        )
        if len(listed) > len(cells):
            self.text(f"The first {len(cells):,} of {len(listed):,} rows; the CSV files hold all.")

    def figure(self, name: str, figure: Figure, caption: str) -> None:
        """Also saved as `name`.png and `name`.pdf."""
        png = figure_bytes(figure, "png")
        figure.set_layout_engine("none")  # the layout is done, and costs more than the drawing
        for suffix, content in (("png", png), ("pdf", figure_bytes(figure, "pdf"))):
            write_atomically(self.folder / layout.FIGURES / f"{name}.{suffix}", content)
        image, width = base64.b64encode(png).decode(), round(100 * figure.get_figwidth())
        self._blocks.append({"kind": "figure", "text": caption, "png": image, "width": width})

    def write(self) -> Path:
        templates = jinja2.Environment(
            loader=jinja2.PackageLoader(__package__, "."), autoescape=True
        )
        html = templates.get_template("page.html").render(title=self._title, blocks=self._blocks)
        write_atomically(self.folder / layout.REPORT, html.encode(errors="backslashreplace"))
        return self.folder / layout.REPORT


def figure_bytes(figure: Figure, file_format: str) -> bytes:
    buffer = io.BytesIO()
    # Journals ask for TrueType fonts. Without a date, equal results give equal files.
    metadata = {"CreationDate": None} if file_format == "pdf" else None
    with matplotlib.rc_context({"pdf.fonttype": 42}):
        figure.savefig(buffer, format=file_format, dpi=150, metadata=metadata)
    return buffer.getvalue()


def with_interval(mean: float, margin: float, decimals: int = 1) -> str:
    return f"{mean:,.{decimals}f}" + f" ± {margin:,.{decimals}f}" * (not math.isnan(margin))
