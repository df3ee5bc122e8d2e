"""Infection, immunity and reinfection from repeated PCR swabs.

The names below and the figure functions in `bayescov.plots` are the public interface.
"""

from bayescov.support.lazy import lazy_getattr
from bayescov.support.locations import give_libraries_a_home

give_libraries_a_home()

__version__ = "0.1.0"

_HOMES = {
    "InputError": "support.errors",
    "SolverError": "support.errors",
    "read_cohort": "cohort",
    "define_system": "ode",
    "simulate": "solver",
    "PopulationStep": "sampler.step.method",
    "build_model": "api.fitting",
    "fit_hierarchical": "api.fitting",
    "fit_mle": "api.fitting",
    "load_run": "run",
    "predict": "api.predictions",
    "reinfect": "api.predictions",
    "treat": "api.predictions",
    "reproduce": "api.paper",
    "steady_states": "ode.stability",
    "eigenvalues": "ode.stability",
    "write_report": "analyses.fit.page",
    "forecast": "api.predictions",
    "compare": "api.validation",
    "validate_prior": "api.validation",
    "validate_sensitivity": "api.validation",
    "validate_calibration": "api.validation",
    "validate_forecasts": "api.validation",
    "validate_onset": "api.validation",
}
__all__ = list(_HOMES)
__getattr__ = lazy_getattr(__name__, _HOMES)


def __dir__() -> list[str]:
    return sorted([*__all__, "__version__"])
