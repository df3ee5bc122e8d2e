"""A self-contained HTML page of findings, with its figures and tables as files beside it."""

import base64
import warnings
from collections.abc import Iterable
from concurrent.futures import Executor, ThreadPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import matplotlib as mpl
import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from bayescov import __version__
from bayescov.collector import collector_paused
from bayescov.errors import InputError
from bayescov.files import replacing, write_csv, write_text
from bayescov.findings import Finding, cell_text

_DOTS_AN_INCH, _CSS_PIXELS_AN_INCH = 150, 96
_MOST_ROWS, _MOST_UNFOLDED_ROWS = 60, 24
_STATUS_WORDS = {"pass": "Passed", "warn": "Caution", "fail": "Failed", "info": ""}


@dataclass(frozen=True)
class Illustration:
    name: str  # the stem of its files
    figure: Figure
    caption: str


@dataclass(frozen=True)
class Section:
    finding: Finding
    illustrations: list[Illustration] = field(default_factory=list)


def _rendered(figure: Figure) -> Image.Image:
    """Drawn straight on the canvas, because savefig lays a figure out in a pass of its own."""
    dpi = figure.dpi
    figure.set_dpi(_DOTS_AN_INCH)
    try:
        pixels, size = FigureCanvasAgg(figure).print_to_buffer()
    finally:
        figure.set_dpi(dpi)
    return Image.frombytes("RGB", size, pixels, "raw", "RGBX")


def _save_png(image: Image.Image, path: Path) -> str:
    """Returns the file in base 64."""
    with replacing(path) as scratch:
        image.save(scratch, compress_level=3, dpi=(_DOTS_AN_INCH, _DOTS_AN_INCH))
        return base64.b64encode(scratch.read_bytes()).decode()


def _picture(
    folder: Path, illustration: Illustration, pdf: bool, saver: Executor
) -> dict[str, Any]:
    figure, files = illustration.figure, [f"{illustration.name}.png"]
    with warnings.catch_warnings():
        # An id in a script that the font lacks is drawn as boxes; the tables still show it.
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not")
        png = saver.submit(_save_png, _rendered(figure), folder / files[0])
        if pdf:
            files.append(f"{illustration.name}.pdf")
            # Journals ask for TrueType fonts, not matplotlib's default Type 3.
            with replacing(folder / files[1]) as scratch, mpl.rc_context({"pdf.fonttype": 42}):
                figure.savefig(scratch, dpi=300)
    width, height = (figure.get_size_inches() * _CSS_PIXELS_AN_INCH).round().astype(int)
    return {
        "png": png,
        "width": width,
        "height": height,
        "caption": illustration.caption,
        "files": files,
    }


def _table(table: pd.DataFrame) -> dict[str, Any]:
    shown = table.head(_MOST_ROWS).copy()
    if "R-hat" in shown:  # three digits would not show on which side of 1.01 it lies
        shown["R-hat"] = shown["R-hat"].map("{:.3f}".format, na_action="ignore")
    return {
        "headings": [str(column) for column in table.columns],
        "numeric": [dtype.kind in "iuf" for dtype in table.dtypes],
        "rows": [[cell_text(cell) for cell in row] for row in shown.itertuples(index=False)],
        "total": len(table),
        "folded": len(table) > _MOST_UNFOLDED_ROWS,
    }


def _section(folder: Path, section: Section, pdf: bool, saver: Executor) -> dict[str, Any]:
    finding = section.finding
    tables = {f"{finding.name}.csv": finding.table}
    tables |= {f"{finding.name}_{key}.csv": table for key, table in finding.details.items()}
    tables = {name: table for name, table in tables.items() if len(table.columns)}
    for name, table in tables.items():
        write_csv(folder / name, table)
    return {
        "finding": finding,
        "status": _STATUS_WORDS[finding.status],
        "table": _table(finding.table),
        "files": list(tables),
        "pictures": [_picture(folder, picture, pdf, saver) for picture in section.illustrations],
    }


@collector_paused()  # figures are countless small objects
def write_page(
    path: Path,
    title: str,
    sections: Iterable[Section],
    *,
    subtitle: str = "",
    synthetic: bool = False,
    pdf: bool = False,
) -> Path:
    """Write the page, and beside it NAME.png (and .pdf) for each illustration.

    A finding's table goes to NAME.csv, and each of its details to NAME_KEY.csv. Each line of its
    sentence is a paragraph.
    """
    templates = Environment(
        loader=PackageLoader("bayescov.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    try:
        # Compression releases the interpreter's lock, so it overlaps with the next figure.
        with ThreadPoolExecutor(1) as saver:
            contents = [_section(path.parent, section, pdf, saver) for section in sections]
        page = templates.get_template("page.html").render(
            title=title,
            subtitle=subtitle,
            synthetic=synthetic,
            sections=contents,
            version=__version__,
        )
        write_text(path, page)
    except OSError as error:
        raise InputError(
            f"{path.parent} cannot be written to ({error.strerror}). Choose another --out."
        ) from None
    return path
