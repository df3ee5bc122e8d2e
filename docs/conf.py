"""The manual as a site, for Sphinx. `make docs` builds it."""

import inspect
import logging
from collections.abc import Callable

from sphinx.application import Sphinx
from sphinx.util.inspect import stringify_signature

project = "bayescov"
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
exclude_patterns = ["**/.ipynb_checkpoints", ".ipynb_checkpoints"]

html_theme = "furo"
html_title = "bayescov"
html_show_copyright = False
myst_heading_anchors = 4
default_role = "code"
maximum_signature_line_length = 90
napoleon_use_ivar = True

nb_execution_mode = "force"
nb_execution_raise_on_error = True
nb_execution_show_tb = True
nb_execution_timeout = 900


def _signature(
    app: Sphinx, kind: str, name: str, thing: Callable[..., object], *_: object
) -> tuple[str, str | None] | None:
    """Commands as `help()` shows them, and no constructor for objects that functions make."""
    if kind == "class" and name != "bayescov.PopulationStep":
        return "", None
    if kind == "function" and hasattr(thing, "command"):
        signature = inspect.signature(thing)
        parameters = stringify_signature(signature, show_return_annotation=False)
        return parameters, signature.return_annotation
    return None


def setup(app: Sphinx) -> None:
    # The theme's colour schemes would turn on every library's INFO messages.
    logging.basicConfig(level=logging.WARNING, force=True)
    app.connect("autodoc-process-signature", _signature)
