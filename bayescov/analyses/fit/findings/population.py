"""The population's parameters: their estimates, and how far the data moved them from the prior."""

import re

import numpy as np
import pandas as pd

from bayescov.evaluation.conventions import named, once_a_run
from bayescov.report.findings import INTERVAL, LOWER, UPPER, Finding
from bayescov.report.intervals import interval
from bayescov.run import HierarchicalRun
from bayescov.sampler.convergence import scalar_draws
from bayescov.solver import Floats

_MEANINGS = {
    r"pop_mean\[(.*)\]": "mean of log10 {}",
    r"pop_sd\[(.*)\]": "SD of log10 {} between people",
    r"pop_corr\[(.*), (.*)\]": "correlation of log10 {} and log10 {}",
    r"effect\[peak_day: .*\]": "shift in the mean day of the peak",
    r"later_effect\[(.*?): .*\]": "shift in {}, on the scale of its prior",
    "escape": "share of immunity that a later infection evades",
    "recall": "factor on p_B in a later infection",
    "infectivity": "factor on beta_0 in a later infection",
    "period": "factor by which production falls in every arm while the courses last",
    r"(?:.*_)?wander_share": "share of a result's variance that wanders slowly",
    r"(?:.*_)?wander_memory": "days in which the wandering's correlation falls by the factor e",
    "repeatability": "correlation between a person's rates in two infections",
    r"log10_(.*)\[.*\]": "log10 {} in this arm, relative to the control",
    r"(culture|antigen)_mean": "mean log-odds of a positive {} at 10^6 on day 7",
    r"(culture|antigen)_sd": "SD between people of the log-odds of a positive {}",
    r"(culture|antigen)_effect.*": "effect on the log-odds of a positive {}",
    r"(culture|antigen)_false_odds": "odds of a positive {} without any virus",
    r"titre_(.*)": "{} of log10 titres over their limit, against the log-odds",
    r"effect\[(.*?): .*\]": "shift in the mean of log10 {}",
    r"log10_(.*)": "log10 {}, the same in everyone",
    "control_gene": "log10 of load that a swab gains for each cycle less of its control gene",
    "degrees_of_freedom": "of the noise; the fewer, the heavier its tails",
    "noise_mean": "mean of ln sigma",
    "noise_by_load": "change in ln sigma for each log10 of load",
    "noise_sd": "SD of ln sigma between people",
    r"(.*)_noise_mean": "mean of ln sigma of {}",
    r"(.*)_noise_sd": "SD between people of ln sigma of {}",
    "peak_day_mean": "mean day of the peak",
    "peak_day_sd": "SD of the day of the peak, in days",
    r"peak_day_corr\[(.*)\]": "correlation of the day of the peak and log10 {}",
    "infection_day_mean": "mean day of infection",
    "infection_day_sd": "SD of the day of infection, in days",
}
_LITTLE_NARROWING, _PRIOR_TAIL = 0.75, 0.005
_STRONG_CORRELATION, _MOST_PAIRED = 0.7, 8
_DENSITY_POINTS = 128


def population_draws(run: HierarchicalRun, group: str = "posterior") -> dict[str, Floats]:
    """Each scalar of the population as (chain, draw), on the scale of its prior."""
    draws = run.tree[group].to_dataset().drop_dims(["individual", "host"], errors="ignore")
    labels, values = scalar_draws(draws.drop_vars(list(run.settings.shared)))
    return dict(zip(labels["parameter"], values, strict=True))


def _meaning(parameter: str) -> str:
    for pattern, meaning in _MEANINGS.items():
        if match := re.fullmatch(pattern, parameter):
            return meaning.format(*match.groups())
    return ""


def population_estimates(run: HierarchicalRun) -> Finding:
    draws, settings = population_draws(run), run.settings
    rows = [
        *[(n, "typical person", 10 ** draws[f"pop_mean[{n}]"]) for n in settings.individual],
        *[(n, "everyone", 10 ** draws[f"log10_{n}"]) for n in settings.shared],
        ("sigma", f"typical person, in {run.cohort.assay.unit}", np.exp(draws["noise_mean"])),
        *[(name, _meaning(name), values) for name, values in draws.items()],
    ]
    table = pd.DataFrame(
        [{"parameter": name, "meaning": text, **interval(x.ravel())} for name, text, x in rows]
    )
    sentence = (
        f"Posterior medians with equal-tailed {INTERVAL:.0%} credible intervals. Rates are per "
        "day. The typical person has the population's median rates"
    )
    sentence += ", at the covariates' reference levels or means." if settings.covariates else "."
    if not run.converged:
        sentence += " The fit has not converged: read the verdict before using these."
    return Finding("population", "Population estimates", "info", sentence, table)


def _density(values: Floats) -> pd.DataFrame:
    from arviz_stats.base import array_stats  # an MLE's report, and the headline, need no ArviZ

    if len(np.unique(values)) < 5:
        return pd.DataFrame({"value": [], "density": []})
    grid, density, _ = array_stats.kde(values, grid_len=_DENSITY_POINTS)
    return pd.DataFrame({"value": grid, "density": density})


@once_a_run
def prior_and_posterior(run: HierarchicalRun) -> Finding:
    priors, rows, densities = population_draws(run, "prior"), [], []
    for name, chains in population_draws(run).items():
        prior, posterior = priors[name].ravel(), chains.ravel()
        rows.append(
            {
                "parameter": name,
                "prior median": np.median(prior),
                "prior SD": prior.std(),
                "posterior median": np.median(posterior),
                "posterior SD": posterior.std(),
                "SD ratio": posterior.std() / prior.std(),
                "prior share below posterior median": (prior < np.median(posterior)).mean(),
            }
        )
        for kind, values in (("prior", prior), ("posterior", posterior)):
            densities.append(_density(values).assign(parameter=name, distribution=kind))
    table = pd.DataFrame(rows)
    names, share = table["parameter"], table["prior share below posterior median"]
    # A half-normal prior is densest at zero, so a small SD is never at odds with it.
    low = (share < _PRIOR_TAIL) & ~names.str.match(r"pop_sd\[|\w+_sd$")
    unmoved, conflicting = table["SD ratio"] > _LITTLE_NARROWING, low | (share > 1 - _PRIOR_TAIL)
    lines = [
        f"The data narrowed {(~unmoved).sum()} of the {len(table)} population parameters to less "
        f"than {_LITTLE_NARROWING:.0%} of their prior SD."
    ]
    if unmoved.any():
        lines.append(f"Informed mostly by the prior: {named(names[unmoved])}.")
    if conflicting.any():
        lines.append(
            f"In the outer {2 * _PRIOR_TAIL:.0%} of the prior, which may be pulling on the "
            f"estimate: {named(names[conflicting])}. Fit again with a wider prior and compare."
        )
    return Finding(
        "prior",
        "Prior against posterior",
        "warn" if conflicting.any() else "info",
        " ".join(lines),
        table,
        {"densities": pd.concat(densities)[["parameter", "distribution", "value", "density"]]},
    )


def paired_draws(run: HierarchicalRun) -> dict[str, Floats]:
    """The means, SDs and shared rates: as many as a pair plot can show."""
    draws = population_draws(run)
    kinds = ("pop_mean", "pop_sd", "log10_", "infection_day", "peak_day_mean", "peak_day_sd")
    names = [name for kind in kinds for name in draws if name.startswith(kind)]
    return {name: draws[name] for name in names[:_MOST_PAIRED]}


def trade_offs(run: HierarchicalRun) -> Finding:
    draws = pd.DataFrame({name: x.ravel() for name, x in population_draws(run).items()})
    first, second = np.triu_indices(draws.shape[1], 1)
    pairs = pd.DataFrame(
        {
            "parameter": draws.columns[first],
            "other parameter": draws.columns[second],
            "posterior correlation": draws.corr().to_numpy()[first, second],
        }
    ).sort_values("posterior correlation", key=abs, ascending=False)
    strong = int((pairs["posterior correlation"].abs() > _STRONG_CORRELATION).sum())
    sentence = (
        f"Pairs of population parameters with a posterior correlation beyond "
        f"±{_STRONG_CORRELATION}: {strong or 'none'} of {len(pairs)}. A strong correlation means "
        "that the data cannot tell the two apart. It describes the uncertainty of the estimates; "
        "how rates go together between people is pop_corr."
    )
    shown = pairs.head(max(strong, 3)).dropna()
    return Finding("pairs", "Parameters in pairs", "info", sentence, shown, {"all": pairs})


@once_a_run
def individual_estimates(run: HierarchicalRun) -> pd.DataFrame:
    """One row for each person and parameter."""
    posterior, ids = run.posterior, run.cohort.ids
    names = [*run.settings.own, "sigma"]
    tables = [
        pd.DataFrame(
            {"id": ids, "parameter": n, **interval(posterior[n].values.reshape(-1, len(ids)))}
        )
        for n in names
    ]
    return pd.concat(tables, ignore_index=True)[["id", "parameter", "median", LOWER, UPPER]]
