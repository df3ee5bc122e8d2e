"""From a cohort and settings to a run."""

import hashlib
import json
import platform
import time
from datetime import UTC, datetime
from importlib.metadata import version
from typing import Any

from bayescov import __version__
from bayescov.cohort import Cohort
from bayescov.model.choosing import usable_swabs
from bayescov.model.model import Model
from bayescov.model.saved import completed
from bayescov.model.settings import HierarchicalSettings, MleSettings, Settings
from bayescov.run.run import HierarchicalRun, MleRun
from bayescov.sampler.sampling import Sampling
from bayescov.support.compiling import source_digest
from bayescov.support.jobs import Jobs

_LIBRARIES = ("numpy", "scipy", "numba", "pytensor", "pymc", "nutpie", "arviz-stats", "xarray")
# Workers share the report, but each would then hold its own copy of the posterior.
_MOST_COPIED_BYTES = 150_000_000


def _versions() -> dict[str, str]:
    own = {"bayescov": __version__, "python": platform.python_version()}
    return own | {name: version(name) for name in _LIBRARIES}


def work_identity(cohort: Cohort, settings: Settings, *options: Any) -> str:
    """The same only for work whose finished jobs are interchangeable."""
    content = [
        cohort.to_dict(),
        settings.model_dump(),
        repr(options),
        _versions(),
        source_digest("**/*.py"),
    ]
    return hashlib.sha256(json.dumps(content).encode()).hexdigest()


def _record(cohort: Cohort, result: Any, started: float, **options: Any) -> dict[str, Any]:
    return {
        "data_fingerprint": cohort.fingerprint(),
        "converged": result.verdict.converged,
        "verdict": result.verdict.sentence,
        "details": options
        | {
            "failed_solves": result.failed_solves,
            "seconds": round(time.perf_counter() - started, 1),
            "created": datetime.now(UTC).isoformat(timespec="seconds"),
            "versions": _versions(),
        },
    }


def run_mle(cohort: Cohort, settings: MleSettings, seed: int, starts: int, jobs: Jobs) -> MleRun:
    from bayescov.mle import estimate

    started, usable = time.perf_counter(), usable_swabs(cohort, settings)
    fit = estimate(usable, settings, seed, starts, jobs)
    return MleRun(
        cohort=usable,
        settings=settings,
        seed=seed,
        estimates=fit.estimates,
        starts=fit.starts,
        profiles=fit.profiles,
        **_record(cohort, fit, started, starts=starts),
    )


def run_hierarchical(
    cohort: Cohort, settings: HierarchicalSettings, sampling: Sampling, jobs: Jobs
) -> HierarchicalRun:
    from bayescov.sampler.posterior import sample_posterior

    started, usable = time.perf_counter(), usable_swabs(cohort, settings)
    samples = sample_posterior(usable, settings, sampling, jobs)
    if samples.posterior.nbytes > _MOST_COPIED_BYTES:
        jobs.stop()
    options = {
        "sampler": sampling.sampler,
        "chains": sampling.chains,
        "draws": samples.posterior.sizes["draw"],
        "sweeps": samples.sweeps,
        "discarded_sweeps": samples.discarded_sweeps,
    }
    groups = {"posterior": samples.posterior, "sample_stats": samples.sample_stats}
    return HierarchicalRun(
        cohort=usable,
        settings=settings,
        seed=sampling.seed,
        tree=completed(groups, Model.of(usable, settings), sampling.seed, jobs),
        diagnostics=samples.diagnostics,
        **_record(cohort, samples, started, **options),
    )


def announce(jobs: Jobs, cohort: Cohort, settings: Settings) -> None:
    usable = usable_swabs(cohort, settings)
    kind = "SYNTHETIC data" if cohort.synthetic else "Data"
    aside = f"; {len(usable.set_aside):,} rows set aside" if len(usable.set_aside) else ""
    jobs.console.print(
        f"{kind}: {cohort.name}, {usable.describe()}{aside}. Model: {settings.name}."
    )
    for warning in usable.warnings:
        jobs.console.print(f"Warning: {warning}")
