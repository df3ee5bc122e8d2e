"""Figures as files, and as text for a page to embed."""

import base64
import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib as mpl
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from bayescov.report.plain_text import without_mathtext
from bayescov.support.files import replacing

_DOTS_AN_INCH, _CSS_PIXELS_AN_INCH = 150, 96


def _rendered(figure: Figure) -> Image.Image:
    """Drawn straight on the canvas, because savefig lays a figure out in a pass of its own."""
    dpi = figure.dpi
    figure.set_dpi(_DOTS_AN_INCH)
    try:
        pixels, size = FigureCanvasAgg(figure).print_to_buffer()
    finally:
        figure.set_dpi(dpi)
    return Image.frombytes("RGB", size, pixels, "raw", "RGBX")


@contextmanager
def _drawing(figure: Figure) -> Iterator[None]:
    without_mathtext(figure)
    with warnings.catch_warnings():
        # An id in a script that the font lacks is drawn as boxes; the tables still show it.
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not")
        yield


def embedded_picture(figure: Figure) -> dict[str, Any]:
    """A PNG in base 64, with its size in CSS pixels."""
    png = io.BytesIO()
    with _drawing(figure):
        _rendered(figure).save(png, "png", compress_level=3, dpi=(_DOTS_AN_INCH, _DOTS_AN_INCH))
    width, height = (figure.get_size_inches() * _CSS_PIXELS_AN_INCH).round().astype(int)
    return {"png": base64.b64encode(png.getvalue()).decode(), "width": width, "height": height}


def save_picture(folder: Path, name: str, figure: Figure, pdf: bool) -> dict[str, Any]:
    files = [f"{name}.png", *[f"{name}.pdf"] * pdf]
    picture = embedded_picture(figure)
    with replacing(folder / files[0]) as scratch:
        scratch.write_bytes(base64.b64decode(picture["png"]))
    if pdf:
        # Journals ask for TrueType fonts, not matplotlib's default Type 3.
        truetype = mpl.rc_context({"pdf.fonttype": 42})
        with _drawing(figure), truetype, replacing(folder / files[1]) as scratch:
            figure.savefig(scratch, dpi=300)
    return picture | {"files": files}
