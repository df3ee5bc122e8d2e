"""Chains that learn from each other between stretches."""

from dataclasses import asdict

import numpy as np
from threadpoolctl import threadpool_limits

from bayescov.sampler.chains import (
    DRAWS,
    FOUND,
    STATE,
    STATS,
    part,
    population_stretch,
    proposals_in,
)
from bayescov.sampler.step.densities import Densities
from bayescov.sampler.step.slow_axes import fit_slow_axes
from bayescov.sampler.step.tuning import FEWEST_GRADIENTS
from bayescov.support.jobs import Arrays, Jobs
from bayescov.support.thinning import evenly

# A stretch is what an interruption can lose.
_PERSON_DRAWS_A_STRETCH = 600_000
_MOST_PROBES, _POPULATIONS = 400, 80


@threadpool_limits.wrap(1)  # threads could round differently from one machine to the next
def _share_discoveries(
    densities: Densities, states: list[Arrays], found: list[list[Arrays]], seed: list[int]
) -> list[Arrays]:
    """Give every chain proposals fitted to what all of them have `found`, by stretch and chain.

    An explanation that one chain met is then proposed in all, so they agree on its weight.
    """
    shared = proposals_in(states[0])
    recent = found[len(found) // 2 :]
    commons = np.hstack([[chain["commons"] for chain in stretch] for stretch in recent])
    some = np.array(evenly(list(commons.reshape(-1, commons.shape[2])), _POPULATIONS))
    _, mean, covariance = (values.mean(axis=0) for values in densities.populations(some))
    probes = [one for stretch in recent for chain in stretch for one in chain["probes"]]
    if probed := len(probes) > 2 * shared.means.shape[2]:
        shared.fit_shared_scales(np.concatenate(commons)[:, densities.shared])
        shared.fit_likelihoods(np.array(evenly(probes, _MOST_PROBES)), covariance.mean(axis=0))
    # Old visits mislead, once a shared variable has moved.
    remembered = recent if shared.exchange.size else found
    explored = [visit for stretch in remembered for chain in stretch for visit in chain["explored"]]
    tempered = [visit for chain in found[0] for visit in chain["tempered"]]
    most = len(states) * densities.effort.visits_a_chain(densities.people)
    visits = np.array([*evenly(explored, most), *tempered])
    shared.fit_people(visits, mean, covariance, np.random.default_rng(seed))

    shared.shift_rates, steps = (
        np.mean([state[name] for state in states], axis=0)
        for name in ("shift_rates", "shift_steps")
    )
    shared.fit_shifts(densities, commons)
    shared.shift_steps = steps.clip(0.5, 2)
    if probed:
        fit_slow_axes(shared, densities, np.median(some, axis=0), probes)
    gradients = np.vstack([chain["gradients"] for stretch in recent for chain in stretch])
    if len(gradients) >= FEWEST_GRADIENTS:
        shared.fit_hmc(gradients)
    return [state | asdict(shared) | {"walk_steps": state["walk_steps"]} for state in states]


class Ensemble:
    """Chains that advance together, in stretches, and share discoveries before each advance."""

    def __init__(self, densities: Densities, starts: list[Arrays], seed: int, jobs: Jobs) -> None:
        self._densities, self._states, self._seed, self._jobs = densities, starts, seed, jobs
        self._people, self._stretch = densities.people, 0
        self._found: list[list[Arrays]] = []

    def restart(self, chains: list[int], leader: int) -> None:
        """From where the `leader` is, and forgetting what they found."""
        for chain in chains:
            self._states[chain] = self._states[leader]
            for stretch in self._found:
                stretch[chain] = stretch[leader]

    def advance(self, draws: int, label: str, tune: int) -> list[list[Arrays]]:
        seed, stretches = self._seed, []
        if self._found:
            self._states = _share_discoveries(
                self._densities, self._states, self._found, [seed, self._stretch]
            )
        count = -(-draws * self._people // _PERSON_DRAWS_A_STRETCH)
        pieces = np.array_split(np.arange(draws), count)
        visits = -(-self._densities.effort.visits_a_chain(self._people) // count)
        for i, piece in enumerate(pieces, 1):
            n, self._stretch = self._stretch, self._stretch + 1
            lengths = tune * (i == 1), len(piece)
            work = {
                f"chain-{c}-{n}": (self._densities, [seed, n, c + 1], *lengths, state, visits)
                for c, state in enumerate(self._states)
            }
            which = f", part {i} of {len(pieces)}" if len(pieces) > 1 else ""
            results = self._jobs.map(population_stretch, work, label + which)
            self._states = [part(result, STATE) for result in results]
            self._found.append([part(result, FOUND) for result in results])
            stretches.append(
                [{k: v for k, v in r.items() if k.startswith((DRAWS, STATS))} for r in results]
            )
        return stretches
