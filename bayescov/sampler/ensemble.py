"""Chains that learn from each other between stretches."""

import numpy as np
from threadpoolctl import threadpool_limits

from bayescov.cohort import Cohort
from bayescov.model.settings import HierarchicalSettings
from bayescov.sampler.chains import (
    DRAWS,
    FOUND,
    STATE,
    STATS,
    part,
    population_stretch,
    proposals_in,
)
from bayescov.sampler.sampling import Sampling
from bayescov.sampler.step.tuning import FEWEST_FORCES, visits_a_chain
from bayescov.support.jobs import Arrays, Jobs
from bayescov.support.thinning import evenly

# A stretch is what an interruption can lose.
_PERSON_DRAWS_A_STRETCH = 600_000


@threadpool_limits.wrap(1)  # threads could round differently from one machine to the next
def _share_discoveries(
    states: list[Arrays], found: list[list[Arrays]], seed: list[int]
) -> list[Arrays]:
    """Give every chain proposals fitted to what all of them have `found`, by stretch and chain.

    An explanation that one chain met is then proposed in all, so they agree on its weight.
    """
    shared, names = (
        proposals_in(states[0]),
        ["weights", "means", "roots", "trend", "lowest", "highest"],
    )
    explored = [visit for stretch in found for chain in stretch for visit in chain["explored"]]
    scouted = [visit for chain in found[0] for visit in chain["scouted"]]
    most = len(states) * visits_a_chain(len(shared.means))
    shared.fit_people(np.array([*evenly(explored, most), *scouted]), np.random.default_rng(seed))
    recent = found[len(found) // 2 :]
    shared.carry_rates = np.mean([state["carry_rates"] for state in states], axis=0)
    shared.fit_carrying(np.hstack([[chain["commons"] for chain in stretch] for stretch in recent]))
    shared.carry_steps = np.mean([state["carry_steps"] for state in states], axis=0).clip(0.5, 2)
    gradients = np.vstack([chain["gradients"] for stretch in recent for chain in stretch])
    if len(gradients) >= FEWEST_FORCES:
        shared.fit_gliding(gradients)
    names += ["glide_axes", "glide_step", "curvature", "pull", "exchange", "ridge_axes"]
    names += ["carry_axes", "carry_steps", "carry_rates"]
    return [state | {name: getattr(shared, name) for name in names} for state in states]


class Ensemble:
    """Chains that advance together, in stretches, and share discoveries before each advance."""

    def __init__(
        self, cohort: Cohort, settings: HierarchicalSettings, sampling: Sampling, jobs: Jobs
    ) -> None:
        self._problem, self._sampling, self._jobs = (cohort, settings), sampling, jobs
        self._people, self._stretch = len(cohort.ids), 0
        self._states: list[Arrays] = [{}] * sampling.chains
        self._found: list[list[Arrays]] = []

    def advance(self, draws: int, label: str, tune: int) -> list[list[Arrays]]:
        seed, stretches = self._sampling.seed, []
        if self._found:
            self._states = _share_discoveries(self._states, self._found, [seed, self._stretch])
        pieces = np.array_split(
            np.arange(draws), -(-draws * self._people // _PERSON_DRAWS_A_STRETCH)
        )
        for i, piece in enumerate(pieces, 1):
            n, self._stretch = self._stretch, self._stretch + 1
            work = {
                f"chain-{c}-{n}": (
                    *self._problem,
                    [seed, n, c + 1],
                    tune * (i == 1),
                    len(piece),
                    state,
                )
                for c, state in enumerate(self._states)
            }
            which = f", part {i} of {len(pieces)}" if len(pieces) > 1 else ""
            results = self._jobs.map(population_stretch, work, label + which)
            self._states = [part(result, STATE) for result in results]
            self._found.append([part(result, FOUND) for result in results])
            for found in self._found[-1]:
                visits = -(-visits_a_chain(self._people) // len(pieces))
                found["explored"] = np.array(evenly(found["explored"], visits))
            stretches.append(
                [{k: v for k, v in r.items() if k.startswith((DRAWS, STATS))} for r in results]
            )
        return stretches
