"""How far the population pulls each person's estimates from those of the person alone."""

import numpy as np
import pandas as pd

from bayescov.analyses.fit.findings.people import point_estimates
from bayescov.analyses.fit.findings.population import individual_estimates
from bayescov.cohort import Cohort
from bayescov.evaluation.conventions import named, on_axis, once_a_run
from bayescov.mle.counterpart import PRIOR_SDS, each_person_alone, paper_counterpart
from bayescov.mle.objective import Objective
from bayescov.mle.search import Starts
from bayescov.model.settings import MleSettings
from bayescov.report.findings import Finding
from bayescov.run import HierarchicalRun
from bayescov.support.thinning import evenly

_MOST_PEOPLE, _STARTS = 200, 10


def _settings_alone(run: HierarchicalRun) -> tuple[MleSettings, str]:
    """The paper's fit wherever it applies, and else one that is derived from the run's model."""
    own = run.settings
    if (paper := paper_counterpart(own)) is not None:
        medians = point_estimates(run).median()
        if all(r.bounds[0] < medians[n] < r.bounds[1] for n, r in paper.individual.items()):
            return paper, f"as fit-mle does with the model {paper.name}"

    shared = {name: float(run.posterior[name].median()) for name in own.shared}
    derived = each_person_alone(own, shared)
    how = f"with this model's likelihood, within {PRIOR_SDS} SDs of a person's prior rates"
    return derived, how + ", and with shared rates at their posterior medians" * bool(own.shared)


def _fit_alone(cohort: Cohort, settings: MleSettings, seed: int) -> pd.DataFrame:
    """One round of starts for everyone at once: several times quicker than a confirmed search."""
    objective, people = Objective(cohort, settings), len(cohort.ids)
    starts, size = Starts(objective, cohort.ids, seed), len(objective.names)
    starts.add(np.arange(people), _STARTS)
    best, values = starts.best()
    on_bound = objective.on_bound(best)
    table = {
        "id": np.repeat(cohort.ids, size),
        "parameter": np.tile(objective.names, people),
        "mle": objective.natural(best).ravel(),
        "mle on bound": on_bound.ravel(),
    }
    return pd.DataFrame(table)[np.isfinite(values).repeat(size)]


@once_a_run
def shrinkage(run: HierarchicalRun) -> Finding:
    (settings, how), ids = _settings_alone(run), evenly(run.cohort.ids, _MOST_PEOPLE)
    alone = _fit_alone(run.cohort.select(ids), settings, run.seed)
    people = individual_estimates(run).merge(alone, on=["id", "parameter"])
    rows = []
    for name, own in people.groupby("parameter", sort=False):
        spread = {key: pd.Series(on_axis(str(name), own[key])).std() for key in ("mle", "median")}
        rows.append(
            {
                "parameter": f"log10 {name}" if name in run.settings.varying else name,
                "SD of MLEs": spread["mle"],
                "SD of posterior medians": spread["median"],
                "shrinkage": 1 - spread["median"] / spread["mle"] if spread["mle"] else np.nan,
                "MLEs on a bound": own["mle on bound"].sum(),
            }
        )
    table = pd.DataFrame(rows)
    everyone = len(ids) == len(run.cohort.ids)
    sentence = (
        f"{'Each person' if everyone else f'Each of {len(ids)} people, taken evenly,'} was also "
        f"fitted alone by maximum likelihood (MLE) from {_STARTS} starts, {how}. Shrinkage is the "
        "share of the MLEs' spread that the posterior medians no longer have."
    )
    if strong := [row["parameter"] for row in rows if row["shrinkage"] > 0.5]:
        sentence += (
            f" It is above one half for {named(strong)}, where the model puts much of the "
            "difference between people's MLEs down to noise."
        )
    return Finding(
        "shrinkage", "Shrinkage against the MLE", "info", sentence, table, {"people": people}
    )
