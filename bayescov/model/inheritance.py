"""What a later infection takes over from the one before, in NumPy or in PyTensor.

It starts from the states that the earlier one left after the interval, less the share `escape` of
B, with p_B times `recall` and beta_0 times `infectivity`. Without a known interval, B has settled
at B_thres and the other states have recovered. Where the earlier infection was not observed, a
first infection with the later one's own rates stands in.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any, Self

import numpy as np

from bayescov.cohort import Cohort
from bayescov.model.curves import OdeCurve, tensor_algebra
from bayescov.model.settings import HierarchicalSettings
from bayescov.ode import System
from bayescov.solver import Event, Events, Floats, Integers

FACTORS = {"recall": "p_B", "infectivity": "beta_0"}
# On these days a millionth of a virion is taken for none, and the solver can stride on.
_FADING_DAYS, _TRACE = (25.0, 32.0, 40.0, 50.0, 70.0, 100.0, 150.0), 1e-6


def carried_states(system: System) -> list[str]:
    return [s for s in system.states if s not in (*system.infected, *system.measured, "V")]


def conditions(settings: HierarchicalSettings) -> list[str]:
    """The columns of the posterior's `inherited`."""
    return [*carried_states(settings.ode("Reinfection")), *FACTORS]


@cache
def _restartable(system: System, measured: tuple[str, ...]) -> System:
    carried = carried_states(system)
    fading = {s: f"max({s} - {_TRACE}, 0)" for s in system.states if s not in carried}
    starts = {state: f"{state}_start" for state in carried}
    return system.extended(initial=starts, measured=measured, events={"fade": fading})


def restarted_curve(settings: HierarchicalSettings, state: str | None = None) -> OdeCurve:
    """The load, or one `state`, of infections that start from given states."""
    system = settings.ode("Reinfection")
    starts = (f"{name}_start" for name in carried_states(system))
    names = tuple(dict.fromkeys([*settings.varying, *FACTORS.values(), *starts]))
    restartable = _restartable(system, (state,) if state else system.measured)
    return OdeCurve.of(restartable, names, settings.constants)


def effective(
    settings: HierarchicalSettings, rates: Mapping[str, Any], inherited: Mapping[str, Any]
) -> dict[str, Any]:
    """A person's rates as they act in this infection, with the states that it starts from."""
    values = {**rates}
    for name, value in inherited.items():
        if rate := FACTORS.get(name):
            values[rate] = settings.value_of(rate, rates) * value
        else:
            values[name] = values[f"{name}_start"] = value
    return values


@dataclass(frozen=True)
class Links:
    """For each infection: whether it is a later one, the row of the one before or -1, and when."""

    later: Any
    earlier: Integers
    interval: Floats

    @classmethod
    def of(cls, cohort: Cohort, linked: bool = True) -> Self:
        """Unless `linked`, no earlier infection counts as observed."""
        table, count = cohort.infections, len(cohort.ids)
        if table.empty:
            return cls(np.zeros(count, bool), np.full(count, -1), np.full(count, np.nan))
        keys = list(zip(table["person"], table["number"], strict=True))
        rows = {key: row for row, key in enumerate(keys)} if linked else {}
        earlier = np.array([rows.get((person, number - 1), -1) for person, number in keys])
        return cls(table["number"].to_numpy() > 1, earlier, table["interval"].to_numpy())

    def repeated(self, copies: int) -> "Links":
        first = np.arange(copies)[:, None] * len(self.later)
        earlier = np.where(self.earlier < 0, -1, self.earlier + first).ravel()
        return Links(np.tile(self.later, copies), earlier, np.tile(self.interval, copies))

    def generations(self) -> list[Integers]:
        """Rows of later infections, each after the one that it follows."""
        done, found = ~self.later, []
        while len(rows := np.flatnonzero(~done & ((self.earlier < 0) | done[self.earlier]))):
            found.append(rows)
            done[rows] = True
        return found


def _after_interval(
    settings: HierarchicalSettings, state: str, source: Mapping[str, Any], days: Floats, xp: Any
) -> Any:
    curve, count = restarted_curve(settings, state), len(days)
    fading = Events.of(curve.system, count, [Event("fade", day) for day in _FADING_DAYS])
    inputs = xp.stack([source[name] for name in curve.varying], axis=1), days, np.arange(count + 1)
    if xp is np:
        return curve(*inputs, events=fading)[:, 0]
    from bayescov.solver.op import viral_load

    return viral_load(curve, *inputs, *fading)


def starting_states(
    settings: HierarchicalSettings,
    links: Links,
    rates: Mapping[str, Any],
    acting: Mapping[str, Any],
    escape: Any,
    xp: Any = np,
) -> dict[str, Any]:
    """`rates` are people's own, and `acting` those after recall and infectivity.

    Every array has a row an infection. `xp` is NumPy or pytensor.tensor.
    """
    algebra, count = {} if xp is np else tensor_algebra(), len(links.later)

    def column(text: str, values: Mapping[str, Any]) -> Any:
        return xp.zeros(count) + settings.value_of(text, values, **algebra)

    def replaced(old: Any, rows: Integers, new: Any) -> Any:
        picks = np.arange(count)
        picks[rows] = count + np.arange(len(rows))
        return xp.concatenate([old, new])[picks]

    naive = {s: column(s, rates) for s in carried_states(settings.ode("Reinfection"))}
    states = dict(naive)
    for generation in links.generations():
        observed, known = links.earlier[generation] >= 0, np.isfinite(links.interval[generation])
        for linked, timed in sorted(set(zip(observed, known, strict=True))):
            rows = generation[(observed == linked) & (known == timed)]
            before = links.earlier[rows] if linked else rows
            values = effective(settings, acting if linked else rates, states if linked else naive)
            if timed:
                source = {n: column(n, values)[before] for n in restarted_curve(settings).varying}
                days = links.interval[rows]
                left = {s: _after_interval(settings, s, source, days, xp) for s in naive}
            else:
                left = {"B": column("max(B_thres, 0)", values)[before]}
            left["B"] = left["B"] * (1 - escape[rows])
            states |= {s: replaced(states[s], rows, value) for s, value in left.items()}
    return states


def hosts_of(cohort: Cohort) -> tuple[Integers, Integers]:
    """For each infection, its person's position, and its own among that person's."""
    owners = cohort.owners
    return owners.factorize()[0], owners.groupby(owners, sort=False).cumcount().to_numpy()


def padded(cohort: Cohort, traits: Floats) -> Floats:
    """From (..., infection, trait) to a row a person; unused places repeat their first."""
    host, place = hosts_of(cohort)
    rows = np.tile(np.unique(host, return_index=True)[1][:, None], place.max() + 1)
    rows[host, place] = np.arange(len(host))
    return traits[..., rows, :].reshape(*traits.shape[:-2], len(rows), -1)
