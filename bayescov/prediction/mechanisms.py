"""What second infections can tell about escape, recall and infectivity."""

from itertools import combinations

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bayescov.model.drawing import typical_person
from bayescov.model.parts.reinfection import MECHANISMS, Reinfection
from bayescov.prediction.pairs import observed_pairs
from bayescov.prediction.people import population_draws
from bayescov.prediction.summary import interval_text
from bayescov.report.bands import label_figure
from bayescov.report.findings import LOWER, UPPER, Finding
from bayescov.report.intervals import interval
from bayescov.report.page import Illustration, Section
from bayescov.report.style import BLUE, GREY, new_figure, shared_legend
from bayescov.run import HierarchicalRun, Run
from bayescov.run.run import model_of, pooled_draws

_DRAWS, _INFORMED = 1000, 0.6  # of the prior interval's width
_START = "starting infectivity"


def _draws(run: HierarchicalRun) -> dict[str, pd.DataFrame]:
    """With the one combination that sets how fast a later infection first grows."""
    posterior = population_draws(run, _DRAWS)
    immunity = np.median(typical_person(model_of(run), posterior)[run.settings.immunity.threshold])
    tables = {}
    for name, group in (
        ("prior", pooled_draws(run.tree["prior"].to_dataset())),
        ("posterior", posterior),
    ):
        table = pd.DataFrame({name: group[name].values for name in MECHANISMS})
        table[_START] = table["infectivity"] * (1 - (1 - table["escape"]) * immunity)
        tables[name] = table
    return tables


def _finding(run: HierarchicalRun, draws: dict[str, pd.DataFrame]) -> Finding:
    rows = []
    words = {}
    for name, values in draws["posterior"].items():
        scale = np.log10 if name in run.settings.immunity.scaled else np.asarray
        prior, posterior = (interval(scale(table[name])) for table in draws.values())
        ratio = (posterior[UPPER] - posterior[LOWER]) / (prior[UPPER] - prior[LOWER])
        rows.append({"parameter": name, **interval(values), "width over the prior's": ratio})
        how = "informed by the data" if ratio < _INFORMED else "resting largely on its prior"
        words[name] = f"{name} is {interval_text(values)}, {how}"
    later = run.cohort.infections.query("number > 1")
    correlation = draws["posterior"]["escape"].corr(draws["posterior"]["infectivity"])
    settings = run.settings.reinfection
    assert settings is not None
    waning = "The rate of waning is assumed, and any further waning counts as escape."
    if settings.waning_on in run.settings.varying:
        waning = "The rate of waning is estimated too, and its uncertainty is in these intervals."
    lines = [
        f"The {len(later):,} later infections show directly how fast they grow and how soon they "
        f"are stopped: {words[_START]}; {words['recall']}. The {_START} is infectivity × (1 − the "
        "immunity that is left), against a first infection's.",
        "Escape and infectivity trade off in it, and only the differences between people's "
        f"immunity tell them apart (correlation {correlation:.2f}): {words['escape']}; "
        f"{words['infectivity']}.",
        f"The interval is known for {later['interval'].count():,} of them; for the rest, immunity "
        f"is taken to have settled at {settings.threshold}. {waning}",
        "Only reinfections that took off and were seen are in the data. These values describe "
        "those, and give no chance of being reinfected.",
    ]
    title, table = "What the later infections tell", pd.DataFrame(rows)
    return Finding("reinfection/mechanisms", title, "info", "\n".join(lines), table)


def _plot(run: HierarchicalRun, draws: dict[str, pd.DataFrame]) -> Figure:
    figure, axes = new_figure(1, 3, panel=(3.2, 2.9))
    for ax, (x, y) in zip(axes, combinations(MECHANISMS, 2), strict=True):
        for (name, table), colour in zip(draws.items(), (GREY, BLUE), strict=True):
            ax.plot(table[x], table[y], ".", c=colour, ms=3, mew=0, alpha=0.5, label=name.title())
        xscale, yscale = ("log" if name == "recall" else "linear" for name in (x, y))
        ax.set(xlabel=x, ylabel=y, xscale=xscale, yscale=yscale)
    label_figure(figure, run, f"later infections of {run.cohort.name}")
    shared_legend(figure)
    return figure


def mechanism_sections(run: Run) -> list[Section]:
    """Nothing for a run without later infections."""
    if not (isinstance(run, HierarchicalRun) and model_of(run).part(Reinfection)):
        return []
    draws = _draws(run)
    finding, caption = _finding(run, draws), "The joint posterior against the prior."
    mechanisms = Section(finding, [Illustration(finding.name, _plot(run, draws), caption)])
    pairs = observed_pairs(run)
    return [mechanisms] if pairs is None else [Section(pairs), mechanisms]
