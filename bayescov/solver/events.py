"""A table of events: to whom, when, what and how much."""

from collections.abc import Iterable
from typing import Any, NamedTuple, Self

import numpy as np

from bayescov.ode import System
from bayescov.solver.driver import Floats, Integers


def edges_of(person: Any, people: int) -> Integers:
    """Where each person's rows start in a list grouped by person, and where the last ends."""
    return np.searchsorted(np.asarray(person), np.arange(people + 1)).astype(np.int64)


def rows_of(people: Integers, edges: Integers) -> tuple[Integers, Integers]:
    """The rows of these people, and their edges among those rows."""
    counts = edges[people + 1] - edges[people]
    own = np.append(0, counts.cumsum())
    return np.arange(own[-1]) + (edges[people] - own[:-1]).repeat(counts), own


class Event(NamedTuple):
    """`what` names one of a system's `events`. The other fields are numbers or vectors.

    It happens to `who`, by default everyone, and never on an infinite day. It may come before a
    person's infection has started.
    """

    what: str
    when: Any
    amount: Any = 0.0
    who: Any = None


class Events(NamedTuple):
    """As the driver takes them. Events at the same time keep the order in which they were given."""

    rows: Floats
    edges: Integers

    @classmethod
    def of(
        cls, system: System, people: int, events: Iterable[Event], besides: "Events | None" = None
    ) -> Self:
        kinds = list(system.events)
        parts = [np.empty((0, 4))]
        if besides is not None and besides.present:
            parts.append(np.column_stack([besides.who, besides.rows]))
        for what, when, amount, who in events:
            columns = np.arange(people) if who is None else who, when, kinds.index(what) + 1, amount
            parts.append(np.column_stack(np.broadcast_arrays(*columns)))
        table = np.vstack(parts)
        table = table[np.isfinite(table[:, 1])]
        table = table[np.lexsort((table[:, 1], table[:, 0]))]
        return cls(np.ascontiguousarray(table[:, 1:]), edges_of(table[:, 0], people))

    @property
    def present(self) -> bool:
        return len(self.edges) > 0

    @property
    def who(self) -> Integers:
        return np.arange(len(self.edges[1:])).repeat(np.diff(self.edges))

    def of_people(self, people: Integers) -> "Events":
        if not self.present:
            return self
        rows, edges = rows_of(people, self.edges)
        return Events(self.rows[rows], edges)

    def counted_from(self, days: Floats) -> "Events":
        """With each person's times counted from their own one of `days`."""
        rows = self.rows.copy()
        rows[:, 0] -= days[self.who]
        return Events(rows, self.edges)

    def repeated(self, copies: int) -> "Events":
        """For so many copies of the same people, one after the other."""
        if not self.present:
            return self
        counts = np.tile(np.diff(self.edges), copies)
        return Events(np.tile(self.rows, (copies, 1)), np.append(0, counts.cumsum()))


NO_EVENTS = Events(np.empty((0, 3)), np.empty(0, dtype=np.int64))
