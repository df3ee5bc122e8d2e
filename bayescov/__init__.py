"""Infection, immunity and reinfection from repeated PCR swabs.

The names below and the figure functions in `bayescov.plots` are the public interface.
"""

from bayescov.analyses import COMMANDS
from bayescov.support.lazy import lazy_getattr
from bayescov.support.locations import give_libraries_a_home

give_libraries_a_home()

__version__ = "0.1.0"

_HOMES = {
    "InputError": "support.errors",
    "SolverError": "support.errors",
    "read_cohort": "cohort",
    "read_model": "model.files",
    "define_system": "ode",
    "simulate": "solver",
    "PopulationStep": "sampler.step.method",
    "build_model": "model.graph",
    "load_run": "run",
    "steady_states": "ode.stability",
    "eigenvalues": "ode.stability",
    "Cohort": "cohort",
    "Data": "cohort",
    "HierarchicalSettings": "model.settings",
    "MleSettings": "model.settings",
    "ModelChoice": "model.files",
    "System": "ode",
    "HierarchicalRun": "run",
    "MleRun": "run",
    "Run": "run",
    "Finding": "report.findings",
    "Prediction": "analyses.predict.numbers",
    "Reinfection": "prediction.reinfection",
    "Treatment": "analyses.treat.numbers",
    "Trial": "analyses.trial.numbers",
    "Plan": "analyses.plan.numbers",
    "Isolation": "analyses.isolate.numbers",
    "Forecast": "analyses.forecast.numbers",
    "Reproduction": "analyses.reproduce.numbers",
} | {name: f"analyses.{folder}" for name, folder in COMMANDS.items()}

__all__ = list(_HOMES)
__getattr__ = lazy_getattr(__name__, _HOMES)


def __dir__() -> list[str]:
    return sorted([*__all__, "__version__"])
