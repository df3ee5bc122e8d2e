"""The scales on which the common variables are shifted.

On its natural scale an SD's funnel has an edge, not an endless neck. And a ridge on which variables
rise together is straight once each is symmetric, as is that of a drug's effect and 1 / d_I.
"""

import math
from typing import NamedTuple, Self

import numpy as np
from scipy import stats

from bayescov.solver import Floats
from bayescov.support.compiling import compiled

# Of power × SD. Beyond the most, the end of the new scale would come among the draws.
_LEAST_BEND, _MOST_BEND = 0.02, 0.3
_WIDEST_BEND = 1.2  # of power × (x − centre), which is at least four SDs


@compiled
def _eased(values: Floats, powers: Floats, centres: Floats) -> tuple[Floats, Floats]:
    """`values` are one or more sets of the variables, end to end."""
    out, slopes = values.copy(), np.ones(len(values))
    for at in range(len(values)):
        power, offset = powers[at % len(powers)], values[at] - centres[at % len(powers)]
        if power != 0:
            bend = min(max(power * offset, -_WIDEST_BEND), _WIDEST_BEND)
            slopes[at] = math.exp(bend)
            out[at] = (slopes[at] - 1) / power + slopes[at] * (offset - bend / power)
    return out, slopes


@compiled
def _shifted(common: Floats, shift: Floats, powers: Floats, centres: Floats) -> Floats:
    out = common + shift
    for i in range(len(common)):
        if powers[i] != 0:
            bent = math.exp(powers[i] * (common[i] - centres[i])) + powers[i] * shift[i]
            out[i] = centres[i] + math.log(bent) / powers[i]
    return out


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

    def eased(self, common: Floats) -> tuple[Floats, Floats]:
        """`forward` but for a constant, and its slopes. Far out it goes on in a straight line.

        A regression on these is not upset by draws from before the chain had settled.
        """
        values, slopes = _eased(common.astype(float).ravel(), *self)
        return values.reshape(common.shape), slopes.reshape(common.shape)

    def shifted(self, common: Floats, shift: Floats) -> Floats:
        """`shift` is on the new scales. A variable that it takes past their end becomes NaN."""
        return _shifted(common, shift, *self)

    def log_jacobian(self, common: Floats, shifted: Floats) -> float:
        return float((common - shifted) @ self.powers)
