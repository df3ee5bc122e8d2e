"""Figures as files, and as text for a page to embed."""

import base64
import warnings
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


def save_picture(folder: Path, name: str, figure: Figure, pdf: bool) -> dict[str, Any]:
    files = [f"{name}.png", *[f"{name}.pdf"] * pdf]
    without_mathtext(figure)
    with warnings.catch_warnings():
        # An id in a script that the font lacks is drawn as boxes; the tables still show it.
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not")
        with replacing(folder / files[0]) as scratch:
            _rendered(figure).save(scratch, compress_level=3, dpi=(_DOTS_AN_INCH, _DOTS_AN_INCH))
            png = base64.b64encode(scratch.read_bytes()).decode()
        if pdf:
            # Journals ask for TrueType fonts, not matplotlib's default Type 3.
            with replacing(folder / files[1]) as scratch, mpl.rc_context({"pdf.fonttype": 42}):
                figure.savefig(scratch, dpi=300)
    width, height = (figure.get_size_inches() * _CSS_PIXELS_AN_INCH).round().astype(int)
    return {"png": png, "width": width, "height": height, "files": files}
