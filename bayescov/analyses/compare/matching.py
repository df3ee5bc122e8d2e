"""Whether runs can be compared, and on which swabs of which people."""

from functools import reduce

import pandas as pd

from bayescov.run import HierarchicalRun, Run
from bayescov.support.errors import InputError

type Runs = dict[str, HierarchicalRun]


def comparable(runs: list[Run]) -> Runs:
    """The runs by label: their model's name, or their folder where names repeat."""
    if len(runs) < 2:
        raise InputError("Give at least two runs to compare.")
    names = [run.settings.name for run in runs]
    labelled = {}
    for i, (run, name) in enumerate(zip(runs, names, strict=True), 1):
        where = run.path or f"run {i}"
        if not isinstance(run, HierarchicalRun):
            raise InputError(
                f"{where} is a maximum-likelihood run; compare takes runs of fit-hierarchical."
            )
        if run.data_fingerprint != runs[0].data_fingerprint:
            raise InputError(
                f"{where} ({run.cohort.name}) and {runs[0].path or 'run 1'} "
                f"({runs[0].cohort.name}) were fitted to different data, so their scores cannot "
                "be compared. Fit both to the same data."
            )
        labelled[name if names.count(name) == 1 else f"{name} ({where})"] = run
    if len(labelled) < len(runs):
        raise InputError("The same run is given twice.")
    _require_same_observations(labelled)
    _require_same_measurements(labelled)
    return labelled


def swab_keys(run: HierarchicalRun) -> pd.MultiIndex:
    """Each swab's id, time and value, and a number that tells identical swabs apart."""
    columns = run.cohort.swabs[["id", "time", "value"]]
    return pd.MultiIndex.from_frame(
        columns.assign(repeat=columns.groupby(list(columns)).cumcount())
    )


def common_swabs(runs: Runs) -> pd.MultiIndex:
    return reduce(pd.MultiIndex.intersection, map(swab_keys, runs.values()))


def every_swab(runs: Runs) -> pd.MultiIndex:
    return reduce(pd.MultiIndex.union, map(swab_keys, runs.values()))


def copies_set_aside(runs: Runs) -> pd.MultiIndex:
    """The swabs that only repeat another, and that a run with wandering residuals left out."""
    swabs, common = every_swab(runs), common_swabs(runs)
    if not any(run.settings.noise.wander for run in runs.values()):
        return swabs[:0]
    lacking = swabs.difference(common)
    return lacking[lacking.droplevel("repeat").isin(common.droplevel("repeat"))]


def _require_same_observations(runs: Runs) -> None:
    """A run may lack only copies, and swabs from before its fixed day of infection.

    Otherwise the swabs in common are picked by their values: where one run averages duplicates,
    they are the pairs of negatives.
    """
    swabs = every_swab(runs).difference(copies_set_aside(runs))
    for run in runs.values():
        lacking = swabs.difference(swab_keys(run)).get_level_values("time")
        if len(lacking) and (run.settings.infection_day is not None or lacking.max() > 0):
            fitted = "; ".join(f"{name} to {_observations(other)}" for name, other in runs.items())
            raise InputError(
                f"These runs were fitted to different observations ({fitted}), so their scores "
                "cannot be compared. Give the models the same visit_hours under [noise], or none, "
                "and fit again."
            )


def _require_same_measurements(runs: Runs) -> None:
    """The fingerprint is of the swabs. One run may use a measurement that another does not."""
    known: dict[str, set[tuple[object, ...]]] = {}
    for run in runs.values():
        for name, rows in run.cohort.measurements.groupby("output"):
            if name not in run.settings.outputs:
                continue
            own = set(rows.loc[rows["time"] > 0, ["id", "time", "value"]].itertuples(index=False))
            if known.setdefault(str(name), own) != own:
                raise InputError(
                    f"These runs were fitted to different measurements of {name}, so their scores "
                    "cannot be compared. Fit both to the same data."
                )


def _observations(run: HierarchicalRun) -> str:
    hours = run.settings.noise.visit_hours
    kind = f"means of the swabs taken within {hours:g} hours" if hours else "single swabs"
    return f"{len(run.cohort.swabs):,} {kind}"


def owners(runs: Runs) -> pd.Series:
    """For each id, the person whose infection it is. One run that knows it is enough."""
    ordered = sorted(runs.values(), key=lambda run: run.cohort.infections.empty)
    known = [run.cohort.owners for run in ordered if len(run.cohort.infections)]
    if known and (pd.concat(known).groupby(level=0).nunique() > 1).any():
        raise InputError(
            "These runs disagree on which infections belong to one person. Fit both to the same "
            "data, read with the same options."
        )
    return pd.concat(run.cohort.owners for run in ordered).groupby(level=0).first()
