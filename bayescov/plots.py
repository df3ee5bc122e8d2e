"""Every figure as a function that returns a matplotlib Figure. They compute no statistics."""

from collections.abc import Callable
from functools import cache, wraps
from typing import TYPE_CHECKING

from bayescov.support.lazy import lazy_getattr

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_HOMES = {
    "plot_cohort": "analyses.check.figures",
    "plot_overview": "analyses.fit.figures.fits",
    "plot_fits": "analyses.fit.figures.fits",
    "plot_modes": "analyses.fit.figures.fits",
    "plot_convergence": "analyses.fit.figures.chains",
    "plot_energy": "analyses.fit.figures.chains",
    "plot_pairs": "analyses.fit.figures.posterior",
    "plot_prior_posterior": "analyses.fit.figures.posterior",
    "plot_ranks": "analyses.fit.figures.chains",
    "plot_shrinkage": "analyses.fit.figures.posterior",
    "plot_traces": "analyses.fit.figures.chains",
    "plot_ess": "analyses.fit.figures.chains",
    "plot_population": "analyses.fit.figures.posterior",
    "plot_people": "analyses.fit.figures.posterior",
    "plot_power_scaling": "analyses.fit.figures.posterior",
    "plot_loo_pit": "analyses.fit.figures.checks",
    "plot_pareto_k": "analyses.fit.figures.checks",
    "plot_residuals": "analyses.fit.figures.checks",
    "plot_vpc": "analyses.fit.figures.checks",
    "plot_profile_intervals": "analyses.fit.figures.mle",
    "plot_profiles": "analyses.fit.figures.mle",
    "plot_waterfalls": "analyses.fit.figures.mle",
    "plot_course": "analyses.predict.figures",
    "plot_features": "analyses.predict.figures",
    "plot_clearance": "analyses.predict.figures",
    "plot_treatment": "analyses.treat.figures",
    "plot_reinfection": "prediction.reinfection_figure",
    "plot_reinfection_map": "analyses.reinfect.figures",
    "plot_reinfection_by_day": "analyses.reinfect.figures",
    "plot_first_and_later": "analyses.reinfect.figures",
    "plot_trial": "analyses.trial.figures",
    "plot_power": "analyses.plan.figures",
    "plot_isolation": "analyses.isolate.figures",
    "plot_covariate_effects": "analyses.fit.figures.covariates",
    "plot_paper_fits": "analyses.reproduce.figures",
    "plot_paper_errors": "analyses.reproduce.figures",
    "plot_paper_simulations": "analyses.reproduce.figures",
    "plot_paper_features": "analyses.reproduce.figures",
    "plot_paper_long_term": "analyses.reproduce.figures",
    "plot_paper_reproduction_number": "analyses.reproduce.figures",
    "plot_forecast": "analyses.forecast.figures",
    "plot_prior_predictive": "analyses.prior.figures",
    "plot_prior_sensitivity": "analyses.sensitivity.figures",
    "plot_calibration": "analyses.calibration.figures",
    "plot_held_out": "analyses.held_out.figures",
    "plot_trial_check": "analyses.sham_trials.figures",
    "plot_onset_recovery": "analyses.onset.figures",
    "plot_comparison": "analyses.compare.figures",
}
__all__ = list(_HOMES)
_find = lazy_getattr(__name__, _HOMES)


@cache
def __getattr__(name: str) -> Callable[..., "Figure"]:
    draw = _find(name)

    @wraps(draw)
    def plot(*arguments: object, **options: object) -> "Figure":
        from bayescov.report.plain_text import without_mathtext

        return without_mathtext(draw(*arguments, **options))

    plot.__module__ = __name__  # so that pickle finds it
    return plot


def __dir__() -> list[str]:
    return sorted(__all__)
