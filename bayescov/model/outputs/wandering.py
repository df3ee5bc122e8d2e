"""Results whose residuals run in streaks: a share of their variance wanders slowly in time."""

from dataclasses import dataclass

import numpy as np

from bayescov.cohort import MEASURED
from bayescov.model.arrays import Array, Random
from bayescov.model.kalman.filter import UNSEEN, Filtered, filtered
from bayescov.model.outputs.scatter import Scatter
from bayescov.solver import Floats, Integers

_DOUBLINGS = 10  # so a streak is followed through 1,024 results


@dataclass(frozen=True)
class Wandering(Scatter):
    share: Array  # of sigma², the variance of the Ornstein–Uhlenbeck process
    kept: Array  # its correlation with the row before; 0 at a person's first

    @property
    def _tails(self) -> float | None:
        return None if self.noise.is_normal else self.settings.degrees_of_freedom

    def _scores(self, value: Array) -> tuple[Array, Array]:
        with np.errstate(invalid="ignore"):
            return self.noise.scores(self.swabs(value), self.expected, self.sigma)

    def _on_own_scale(self, log_density: Array, sd: Array) -> Array:
        xp = self.xp
        return log_density - xp.where(xp.equal(self.censored, MEASURED), xp.log(sd), 0.0)

    def log_density(self, value: Array) -> Array:
        inputs = *self._scores(value), self.share, self.kept, self.censored
        return self._on_own_scale(self.xp.filter_terms(self._tails, *inputs), self.sigma)

    def errors(self, random: Random) -> Array:
        xp = self.xp
        path = xp.sqrt(self.share * (1 - self.kept**2)) * random.normal(self.expected)
        # path[k] += kept[k] * path[k - 1] for all k, in steps that double their reach.
        carried = self.kept
        for doubling in range(_DOUBLINGS):
            earlier = xp.maximum(xp.arange(path.shape[-1]) - 2**doubling, 0)
            path = path + carried * path[..., earlier]
            carried = carried * carried[..., earlier]
            if isinstance(carried, np.ndarray) and not carried.any():
                break
        return path + xp.sqrt(1 - self.share) * super().errors(random)

    def _filtered(self, value: Floats, codes: Integers) -> Filtered:
        return filtered(self._tails, *self._scores(value), self.share, self.kept, codes)

    def _given_others(self, value: Floats) -> tuple[Floats, Floats]:
        """The process's mean and variance at each row, from the rows before and after it."""
        forwards = self._filtered(value, self.censored)
        ahead = np.roll(self.kept, -1, axis=-1)
        reverse = (x[..., ::-1] for x in (*self._scores(value), self.share, ahead, self.censored))
        backwards = filtered(self._tails, *reverse)

        precision = -1 / self.share
        pull = 0.0
        for found, kept, step in ((forwards, self.kept, 1), (backwards, ahead, -1)):
            mean = kept * np.roll(found.mean[..., ::step], step, axis=-1)
            variance = np.roll(found.variance[..., ::step], step, axis=-1)
            variance = self.share + kept**2 * (variance - self.share)
            precision = precision + 1 / variance
            pull = pull + mean / variance
        # Heavy tails can leave both sides less sure than the prior.
        precision = np.maximum(precision, 0.25 / self.share)
        return pull / precision, 1 / precision

    def left_out(self, value: Array, random: Random) -> tuple[Array, Array]:
        mean, variance = self._given_others(value)
        sd = np.sqrt(variance + 1 - self.share)
        alone = self.with_arrays(
            {
                "expected": self.expected + self.assay.sign * self.sigma * mean,
                "sigma": self.sigma * sd,
                "share": variance / sd**2,
                "kept": np.zeros_like(sd),
            }
        )
        return alone.log_density(value), alone.draw(random)

    def given(self, value: Array, seen: Array, rng: np.random.Generator) -> Scatter:
        """Around one path of the process for each draw, by sampling backwards from the filter."""
        found = self._filtered(value, np.where(seen, self.censored, UNSEEN))
        ahead = np.roll(self.kept, -1, axis=-1)
        gain = ahead * found.variance / (self.share + ahead**2 * (found.variance - self.share))
        sd = np.sqrt(found.variance * (1 - gain * ahead).clip(0))
        path = found.mean * (1 - gain * ahead) + sd * rng.standard_normal(sd.shape)
        for row in range(path.shape[-1] - 2, -1, -1):
            path[..., row] += gain[..., row] * path[..., row + 1]
        return Scatter(
            xp=self.xp,
            assay=self.assay,
            settings=self.settings,
            expected=self.expected + self.assay.sign * self.sigma * path,
            sigma=self.sigma * np.sqrt(1 - self.share),
            censored=self.censored,
            limit=self.limit,
            degrees_of_freedom=None,
        )
