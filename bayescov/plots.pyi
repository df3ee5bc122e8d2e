# For editors and type checkers: the names that plots.py imports on first use.
from bayescov.analyses.calibration.figures import plot_calibration as plot_calibration
from bayescov.analyses.check.figures import plot_cohort as plot_cohort
from bayescov.analyses.compare.figures import plot_comparison as plot_comparison
from bayescov.analyses.fit.figures.chains import plot_convergence as plot_convergence
from bayescov.analyses.fit.figures.chains import plot_energy as plot_energy
from bayescov.analyses.fit.figures.chains import plot_ess as plot_ess
from bayescov.analyses.fit.figures.chains import plot_ranks as plot_ranks
from bayescov.analyses.fit.figures.chains import plot_traces as plot_traces
from bayescov.analyses.fit.figures.checks import plot_loo_pit as plot_loo_pit
from bayescov.analyses.fit.figures.checks import plot_pareto_k as plot_pareto_k
from bayescov.analyses.fit.figures.checks import plot_residuals as plot_residuals
from bayescov.analyses.fit.figures.checks import plot_vpc as plot_vpc
from bayescov.analyses.fit.figures.covariates import (
    plot_covariate_effects as plot_covariate_effects,
)
from bayescov.analyses.fit.figures.fits import plot_fits as plot_fits
from bayescov.analyses.fit.figures.fits import plot_modes as plot_modes
from bayescov.analyses.fit.figures.fits import plot_overview as plot_overview
from bayescov.analyses.fit.figures.mle import plot_profile_intervals as plot_profile_intervals
from bayescov.analyses.fit.figures.mle import plot_profiles as plot_profiles
from bayescov.analyses.fit.figures.mle import plot_waterfalls as plot_waterfalls
from bayescov.analyses.fit.figures.posterior import plot_pairs as plot_pairs
from bayescov.analyses.fit.figures.posterior import plot_people as plot_people
from bayescov.analyses.fit.figures.posterior import plot_population as plot_population
from bayescov.analyses.fit.figures.posterior import plot_power_scaling as plot_power_scaling
from bayescov.analyses.fit.figures.posterior import plot_prior_posterior as plot_prior_posterior
from bayescov.analyses.fit.figures.posterior import plot_shrinkage as plot_shrinkage
from bayescov.analyses.forecast.figures import plot_forecast as plot_forecast
from bayescov.analyses.held_out.figures import plot_held_out as plot_held_out
from bayescov.analyses.isolate.figures import plot_isolation as plot_isolation
from bayescov.analyses.onset.figures import plot_onset_recovery as plot_onset_recovery
from bayescov.analyses.plan.figures import plot_power as plot_power
from bayescov.analyses.predict.figures import plot_clearance as plot_clearance
from bayescov.analyses.predict.figures import plot_course as plot_course
from bayescov.analyses.predict.figures import plot_features as plot_features
from bayescov.analyses.prior.figures import plot_prior_predictive as plot_prior_predictive
from bayescov.analyses.reinfect.figures import plot_first_and_later as plot_first_and_later
from bayescov.analyses.reinfect.figures import plot_reinfection_by_day as plot_reinfection_by_day
from bayescov.analyses.reinfect.figures import plot_reinfection_map as plot_reinfection_map
from bayescov.analyses.reproduce.figures import plot_paper_errors as plot_paper_errors
from bayescov.analyses.reproduce.figures import plot_paper_features as plot_paper_features
from bayescov.analyses.reproduce.figures import plot_paper_fits as plot_paper_fits
from bayescov.analyses.reproduce.figures import plot_paper_long_term as plot_paper_long_term
from bayescov.analyses.reproduce.figures import (
    plot_paper_reproduction_number as plot_paper_reproduction_number,
)
from bayescov.analyses.reproduce.figures import plot_paper_simulations as plot_paper_simulations
from bayescov.analyses.sensitivity.figures import plot_prior_sensitivity as plot_prior_sensitivity
from bayescov.analyses.sham_trials.figures import plot_trial_check as plot_trial_check
from bayescov.analyses.treat.figures import plot_treatment as plot_treatment
from bayescov.analyses.trial.figures import plot_trial as plot_trial
from bayescov.prediction.reinfection_figure import plot_reinfection as plot_reinfection
