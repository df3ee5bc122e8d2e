"""Brief displays of cohorts, models, runs and results, as text and as HTML."""

from bayescov.display.formats import html_of, text_of
from bayescov.display.views import view_of


def as_text(thing: object) -> str:
    return text_of(view_of(thing))


def as_html(thing: object) -> str:
    return html_of(view_of(thing))
