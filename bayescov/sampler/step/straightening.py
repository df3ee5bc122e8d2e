"""The scales on which the common variables are shifted.

On its natural scale an SD's funnel has an edge, not an endless neck. And a ridge on which variables
rise together is straight once each is symmetric, as is that of a drug's effect and 1 / d_I.
"""

from typing import NamedTuple, Self

import numpy as np
from scipy import stats

from bayescov.solver import Floats

# Of power × SD. Beyond the most, the end of the new scale would come among the draws.
_LEAST_BEND, _MOST_BEND = 0.02, 0.3


class Straightening(NamedTuple):
    """A variable x becomes exp(power × (x − centre)) / power, or stays as it is with no power."""

    powers: Floats
    centres: Floats

    @classmethod
    def of_sds(cls, logged: Floats) -> Self:
        """`logged` marks the variables that are logarithms of SDs and other positive numbers."""
        return cls(logged.astype(float), np.zeros(len(logged)))

    @classmethod
    def fitted(cls, logged: Floats, draws: Floats) -> Self:
        """Also with the powers that take the skew out of the other columns of `draws`."""
        sds = draws.std(axis=0)
        moving = sds > 1e-9
        bends = np.zeros(len(sds))
        bends[moving] = (-stats.skew(draws[:, moving]) / 3).clip(-_MOST_BEND, _MOST_BEND)
        powers = np.divide(bends, sds, out=np.zeros(len(sds)), where=abs(bends) > _LEAST_BEND)
        return cls(np.where(logged, 1.0, powers), np.where(logged, 0.0, np.median(draws, axis=0)))

    def slopes(self, common: Floats) -> Floats:
        return np.exp(self.powers * (common - self.centres))

    def forward(self, common: Floats) -> Floats:
        return np.divide(
            self.slopes(common), self.powers, out=common.copy(), where=self.powers != 0
        )

    def shifted(self, common: Floats, shift: Floats) -> Floats:
        """`shift` is on the new scales. A variable that it takes past their end becomes NaN."""
        with np.errstate(invalid="ignore", divide="ignore"):
            bent = np.log(self.slopes(common) + self.powers * shift) / self.powers
        return np.where(self.powers == 0, common + shift, self.centres + bent)

    def log_jacobian(self, common: Floats, shifted: Floats) -> float:
        return float((common - shifted) @ self.powers)
