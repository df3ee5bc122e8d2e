"""Every figure as a function that returns a matplotlib Figure. They compute no statistics."""

from bayescov.lazy import lazy_getattr

_HOMES = {
    "plot_cohort": "cohort",
    "plot_fits": "fits",
    "plot_modes": "fits",
    "plot_convergence": "posterior",
    "plot_energy": "posterior",
    "plot_pairs": "posterior",
    "plot_prior_posterior": "posterior",
    "plot_ranks": "posterior",
    "plot_shrinkage": "posterior",
    "plot_traces": "posterior",
    "plot_pareto_k": "checks",
    "plot_residuals": "checks",
    "plot_vpc": "checks",
    "plot_profile_intervals": "mle",
    "plot_profiles": "mle",
    "plot_waterfalls": "mle",
    "plot_course": "predictions",
    "plot_features": "predictions",
    "plot_clearance": "predictions",
    "plot_treatment": "predictions",
    "plot_reinfection": "reinfection",
    "plot_reinfection_map": "reinfection",
    "plot_reinfection_by_day": "reinfection",
    "plot_covariate_effects": "covariates",
    "plot_paper_fits": "paper",
    "plot_paper_errors": "paper",
    "plot_paper_simulations": "paper",
    "plot_paper_features": "paper",
    "plot_paper_long_term": "paper",
    "plot_paper_reproduction_number": "paper",
    "plot_forecast": "forecast",
    "plot_prior_predictive": "studies",
    "plot_prior_sensitivity": "studies",
    "plot_calibration": "studies",
    "plot_held_out": "studies",
    "plot_onset_recovery": "studies",
    "plot_comparison": "studies",
}
__all__ = list(_HOMES)
__getattr__ = lazy_getattr(__name__, _HOMES)


def __dir__() -> list[str]:
    return sorted(__all__)
