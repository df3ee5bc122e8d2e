"""The page of the paper's reproduction."""

from pathlib import Path

from bayescov.analyses.reproduce import figures as paper
from bayescov.analyses.reproduce.numbers import Reproduction
from bayescov.prediction.reinfection_figure import plot_reinfection
from bayescov.report.page import Illustration, Section, write_page

_FIGURES = {
    "fits": [
        ("figure2a", paper.plot_paper_fits, "Everyone's swabs, with both models."),
        ("figure2bc", paper.plot_paper_errors, "Mean squared errors, and their Bland–Altman plot."),
    ],
    "study": [
        ("figure3a", paper.plot_paper_simulations, "Who is kept, and the curves of both groups."),
        ("figure3b", paper.plot_paper_features, "The five key features. Bars are medians."),
    ],
    "long_term": [
        ("figure4", paper.plot_paper_long_term, "The paper's four panels, and V on a log scale."),
    ],
    "reinfection": [
        (
            "figure5",
            lambda result: plot_reinfection(result.reinfection),
            "The first infection (grey) and the variant (colour), with both thresholds dashed.",
        ),
    ],
    "reproduction_number": [
        ("figure6", paper.plot_paper_reproduction_number, "R against immunity, and over time."),
    ],
}


def write_reproduction(result: Reproduction, folder: Path, pdf: bool = False) -> Path:
    sections = (
        Section(
            finding,
            [Illustration(name, plot(result), text) for name, plot, text in _FIGURES.get(key, [])],
        )
        for key, finding in result.findings.items()
    )
    subtitle = (
        "Schuh, Markov, Veliov and Stilianakis 2024, doi:10.1016/j.mbs.2024.109178, from our own "
        f"fits. Data: {result.run.cohort.citation}."
    )
    title = "The paper, reproduced"
    return write_page(folder / "reproduce.html", title, sections, subtitle=subtitle, pdf=pdf)
