"""Users' text stays text: matplotlib would typeset an id such as `$a_$` as mathematics, or fail.

Every figure passes through here on its way to a file, or to a caller of `bayescov.plots`.
"""

import re

from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.ticker import LogFormatter, ScalarFormatter

_UNESCAPED_DOLLAR = re.compile(r"(?<!\\)\$")


def without_mathtext(figure: Figure) -> Figure:
    """Only the numbers on axes are still typeset, and whatever is added to the figure later."""
    numbers: set[Text] = set()
    for axis in figure.findobj(Axis):
        if isinstance(axis.get_major_formatter(), LogFormatter | ScalarFormatter):
            numbers.update(text for text in axis.findobj(Text) if text is not axis.label)
        else:
            axis.get_majorticklabels()  # named ticks are empty until they are asked for
    for text in figure.findobj(Text):
        if text.get_wrap():  # wrapping measures its lines as mathematics, whatever it is told
            text.set_text(_UNESCAPED_DOLLAR.sub(r"\\$", text.get_text()))
        elif _UNESCAPED_DOLLAR.search(text.get_text()) and text not in numbers:
            text.set_parse_math(False)
    return figure
