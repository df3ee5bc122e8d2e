"""What a display holds, and how that is set as text and as HTML."""

import textwrap
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import pandas as pd

from bayescov.report.page import fill, table_cells

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TEXT_WIDTH = 100


@dataclass(frozen=True)
class View:
    title: str
    paragraphs: Sequence[str] = ()
    cautions: Sequence[str] = ()
    table: pd.DataFrame = field(default_factory=pd.DataFrame)
    rows: int = 10  # of the table that show at first
    figure: Callable[[], "Figure"] | None = None  # only HTML draws it
    more: str = ""  # where the rest is


def _table_text(table: pd.DataFrame, rows: int) -> list[str]:
    if table.empty:
        return []
    cells = table_cells(table.head(rows), unfolded=True)
    columns = []
    for numeric, *texts in zip(cells["numeric"], cells["headings"], *cells["rows"], strict=True):
        width = max(map(len, texts))
        columns.append([text.rjust(width) if numeric else text.ljust(width) for text in texts])
    lines = ["  ".join(row).rstrip() for row in zip(*columns, strict=True)]
    if len(table) > rows:
        lines.append(f"… and {len(table) - rows:,} more rows")
    return ["", *lines]


def text_of(view: View) -> str:
    prose = [view.title, *(f"Caution: {text}" for text in view.cautions), *view.paragraphs]
    lines = [textwrap.fill(paragraph, _TEXT_WIDTH) for paragraph in prose]
    lines += _table_text(view.table, view.rows)
    if view.more:
        lines += ["", textwrap.fill(view.more, _TEXT_WIDTH)]
    return "\n".join(lines)


def html_of(view: View) -> str:
    picture = None
    if view.figure is not None:
        from bayescov.report.pictures import embedded_picture  # text needs no matplotlib

        picture = embedded_picture(view.figure())
    table = table_cells(view.table, unfolded=False)
    return fill("display.html", view=view, table=table, picture=picture)
