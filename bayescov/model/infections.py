"""A batch of infections, with everything that their curves and outputs depend on."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from bayescov.model.arrays import Array, Arrays
from bayescov.model.curves import INFECTION_DAY, Curve, OdeCurve, Values, Visits
from bayescov.solver import NO_EVENTS, Event, Events, Floats, Integers

# In an output's expression, the load that swabs measure.
LOAD = "load"


@dataclass(frozen=True, eq=False)
class Infections:
    """Every value has the shape (..., individual).

    `own` holds what is each person's own, and `values` what acts in this infection, once an arm or
    an earlier infection has had its effect. `events` are on the study's time axis.
    """

    xp: Arrays
    curve: Curve
    count: int
    own: Values
    values: Values
    events: Events = NO_EVENTS

    def __getitem__(self, text: str) -> Array:
        """A value, or any expression in the values and constants."""
        if text in self.values:
            return self.values[text]
        return self.for_each(self.curve.value_of(text, self.values, self.xp))

    @property
    def ode(self) -> OdeCurve:
        assert isinstance(self.curve, OdeCurve)
        return self.curve

    def for_each(self, value: Array | float) -> Array:
        return self.xp.zeros_like(next(iter(self.own.values()))) + value

    def with_values(self, values: Mapping[str, Array | float]) -> Self:
        added = {name: self.for_each(value) for name, value in values.items()}
        return replace(self, values={**self.values, **added})

    def with_shared(self, values: Values) -> Self:
        """`values` are the same for everyone, and so lack the last axis."""
        return self.with_values({name: value[..., None] for name, value in values.items()})

    def with_events(self, events: Iterable[Event]) -> Self:
        table = Events.of(self.ode.system, self.count, events, besides=self.events)
        return replace(self, events=table)

    def _changed(self, change: Callable[[Array], Array], count: int, events: Events) -> Self:
        own = {name: change(value) for name, value in self.own.items()}
        values = {name: change(value) for name, value in self.values.items()}
        return replace(self, count=count, own=own, values=values, events=events)

    def of_people(self, people: Integers) -> Self:
        return self._changed(lambda x: x[..., people], len(people), self.events.of_people(people))

    def of_draws(self, draws: Integers) -> Self:
        """`draws` are shared, or have a column for each individual."""
        rows = draws.reshape(len(draws), -1)
        return self._changed(lambda x: x[rows, np.arange(self.count)], self.count, self.events)

    def flattened(self) -> Self:
        """Each draw of each individual in turn, as one individual."""
        draws = len(self[INFECTION_DAY])
        events = self.events.of_people(np.arange(self.count).repeat(draws))
        return self._changed(lambda x: x.T.ravel(), draws * self.count, events)

    def log10_loads(self, visits: Visits) -> Array:
        return self.curve.log10_loads(self.xp, self.values, visits, self.events)

    def grid(self, times: Floats) -> Visits:
        """Visits at `times`, which are shared or have the shape (..., individual, time)."""
        length = times.shape[-1]
        times = np.broadcast_to(times, (*times.shape[:-2], self.count, length))
        person = np.arange(self.count).repeat(length)
        return Visits.of(person, times.reshape(*times.shape[:-2], -1), self.count)

    def log10_curves(self, times: Floats) -> Floats:
        """At the times of a `grid`, with the shape (..., individual, time)."""
        loads = self.log10_loads(self.grid(times))
        return loads.reshape(*loads.shape[:-1], self.count, times.shape[-1])

    def log10_curves_since_infection(self, days: Floats) -> Floats:
        return self.log10_curves(self[INFECTION_DAY][..., None] + days)

    def state(self, name: str, visits: Visits) -> Array:
        return self.ode.state(name, self.xp, self.values, visits, self.events)

    def read(self, text: str, person: Integers, log10_load: Array, states: Values) -> Array:
        """An expression in the load, the `states` and the values, at visits of these people.

        It is infinite where a solve failed, or where the expression has no value.
        """
        xp = self.xp
        failed = xp.isinf(log10_load)
        known = {}
        for name in sorted(self.curve.system.sources(text)):
            if name == LOAD:
                known[name] = xp.exp10(log10_load)
            elif name in states:
                known[name] = states[name]
                failed = failed | xp.isinf(known[name])
            else:
                known[name] = self[name][..., person]
        with np.errstate(all="ignore"):
            value = self.curve.value_of(text, known, xp)
        return xp.where(failed | xp.isnan(value), np.inf, value)
