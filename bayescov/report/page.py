"""A self-contained HTML page of findings, with its figures and tables as files beside it."""

import html
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined

from bayescov import __version__
from bayescov.report.findings import Finding, cell_text
from bayescov.run.folder import MANIFEST
from bayescov.support.collector import collector_paused
from bayescov.support.errors import InputError
from bayescov.support.files import write_csv, write_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

type Rendered = dict[str, Any]  # a section whose files are written, as the template takes it

_MOST_ROWS, _MOST_UNFOLDED_ROWS = 60, 6
_INDEX = "index.html"
_SUMMARY = re.compile(
    r'<title>(?P<title>[^<]*)</title>\s*<meta name="bayescov" content="(?P<answer>[^"]*)"'
)
_STATUS_WORDS = {"pass": "Passed", "warn": "Caution", "fail": "Failed", "info": ""}


@dataclass(frozen=True)
class Illustration:
    name: str  # the stem of its files
    figure: "Figure"
    caption: str


@dataclass(frozen=True)
class Section:
    finding: Finding
    illustrations: list[Illustration] = field(default_factory=list)
    lead: int = 1  # paragraphs that come before the picture, if the section opens a page
    unfolded: bool = False  # whether the whole table is shown, however long


def table_cells(table: pd.DataFrame, unfolded: bool) -> dict[str, Any]:
    shown = (table if unfolded else table.head(_MOST_ROWS)).copy()
    if "R-hat" in shown:  # three digits would not show on which side of 1.01 it lies
        shown["R-hat"] = shown["R-hat"].map("{:.3f}".format, na_action="ignore")
    return {
        "headings": [str(column) for column in table.columns],
        "numeric": [dtype.kind in "iuf" for dtype in table.dtypes],
        "rows": [[cell_text(cell) for cell in row] for row in shown.itertuples(index=False)],
        "total": len(table),
        "folded": not unfolded and len(table) > _MOST_UNFOLDED_ROWS,
    }


def _picture(folder: Path, illustration: Illustration, pdf: bool) -> dict[str, Any]:
    from bayescov.report.pictures import (
        save_picture,  # a process that only joins needs no matplotlib
    )

    saved = save_picture(folder, illustration.name, illustration.figure, pdf)
    return saved | {"caption": illustration.caption}


def _section(folder: Path, section: Section, pdf: bool) -> Rendered:
    finding = section.finding
    tables = {f"{finding.name}.csv": finding.table}
    tables |= {f"{finding.name}_{key}.csv": table for key, table in finding.details.items()}
    tables = {name: table for name, table in tables.items() if len(table.columns)}
    for name, table in tables.items():
        write_csv(folder / name, table)
    return {
        "finding": Finding(finding.name, finding.title, finding.status, finding.sentence),
        "status": _STATUS_WORDS[finding.status],
        "lead": section.lead,
        "table": table_cells(finding.table, section.unfolded),
        "files": list(tables),
        "pictures": [_picture(folder, picture, pdf) for picture in section.illustrations],
    }


@contextmanager
def _writing_to(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"{folder} cannot be written to ({error.strerror}). Choose another --out."
        ) from None


@collector_paused()  # figures are countless small objects
def render(folder: Path, sections: Iterable[Section], pdf: bool) -> list[Rendered]:
    """Write NAME.png (and .pdf) for each illustration, and the findings' tables.

    A finding's table goes to NAME.csv, and each of its details to NAME_KEY.csv.
    """
    with _writing_to(folder):
        return [_section(folder, section, pdf) for section in sections]


def fill(template: str, **content: Any) -> str:
    templates = Environment(
        loader=PackageLoader("bayescov.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return templates.get_template(template).render(version=__version__, **content)


def _summary_of(page: Path) -> dict[str, str] | None:
    """What one of our pages says of itself in its head."""
    with page.open(encoding="utf-8", errors="replace") as file:
        found = _SUMMARY.search(file.read(20_000))
    return found and {"file": page.name} | {
        k: html.unescape(v) for k, v in found.groupdict().items()
    }


def _write_index(folder: Path) -> None:
    """Links to every page in a run's folder. Somebody else's index is left alone."""
    index = folder / _INDEX
    if index.exists() and not _summary_of(index):
        return
    pages = sorted(folder.glob("*.html"), key=lambda page: (page.name != "report.html", page.name))
    found = [summary for page in pages if page != index and (summary := _summary_of(page))]
    write_text(index, fill("index.html", title=f"Analyses of {folder.resolve().name}", pages=found))


def join(
    path: Path,
    title: str,
    sections: list[Rendered],
    subtitle: str,
    synthetic: bool,
    trust: Finding | None = None,
    warnings: Iterable[str] = (),
) -> Path:
    """Write the page. It opens with `warnings`, the first section and the first line of `trust`.

    Each line of a finding's sentence is a paragraph.
    """
    indexed = (path.parent / MANIFEST).is_file()
    about = {"title": title, "subtitle": subtitle, "synthetic": synthetic, "trust": trust}
    about["warnings"] = list(warnings)
    with _writing_to(path.parent):
        write_text(path, fill("page.html", sections=sections, index=_INDEX * indexed, **about))
        if indexed:
            _write_index(path.parent)
    return path


def write_page(
    path: Path,
    title: str,
    sections: Iterable[Section],
    *,
    subtitle: str = "",
    synthetic: bool = False,
    pdf: bool = False,
    trust: Finding | None = None,
) -> Path:
    return join(path, title, render(path.parent, sections, pdf), subtitle, synthetic, trust)
