"""Findings on the terminal."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from bayescov.report.findings import Finding

_MOST_ROWS = 40


def print_findings(findings: Iterable["Finding"], page: Path | None = None) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    from bayescov.report.findings import cell_text

    console = Console(markup=False, highlight=False, emoji=False)
    if not console.is_terminal:
        console.width = 200
    for finding in findings:
        status = "" if finding.status == "info" else f" [{finding.status}]"
        console.print(Text(f"\n{finding.title}{status}", style="bold"))
        console.print(finding.sentence, soft_wrap=True)
        if 0 < len(finding.table) <= _MOST_ROWS:
            table = Table(box=box.SIMPLE_HEAD, show_edge=False)
            for column in finding.table.columns:
                table.add_column(Text(str(column)), overflow="fold")
            for row in finding.table.itertuples(index=False):
                table.add_row(*(Text(cell_text(cell)) for cell in row))
            console.print(table)
    if page is not None:
        console.print(f"\nWritten: {page}", soft_wrap=True)
