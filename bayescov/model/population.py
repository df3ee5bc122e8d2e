"""Who varies and how: the correlated rates, and the parameters that follow from them."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from bayescov.cohort import Cohort
from bayescov.model.arrays import Array
from bayescov.model.curves import Curve, Values
from bayescov.model.gaussians import Gaussian, Trait, lkj_factor
from bayescov.model.variables import INDIVIDUAL, Variables

if TYPE_CHECKING:
    from bayescov.model.settings import HierarchicalSettings, Settings


@dataclass(frozen=True)
class Rates:
    settings: "HierarchicalSettings"

    def gaussian(
        self, variables: Variables, cohort: Cohort, joined: list[Gaussian], shifts: Values
    ) -> Gaussian:
        """Of the log10 rates, and then of the traits that are `joined` to them."""
        xp, priors = variables.xp, self.settings.individual
        dims = variables.dim("parameter", priors)
        means = [prior.pop_mean for prior in priors.values()]
        mean = variables.normal("pop_mean", [p.mean for p in means], [p.sd for p in means], dims)
        sd = variables.half_normal("pop_sd", [prior.pop_sd.sd for prior in priors.values()], dims)

        # New people may lack a trait that the fitted ones had. It is last, so it is just cut off.
        factor = lkj_factor(variables, len(self.settings.correlated), self.settings.lkj_eta)
        correlation = factor @ factor.mT
        rates = len(priors)
        pairs = dims + variables.dim("other_parameter", priors)
        variables.record("pop_corr", correlation[..., :rates, :rates], pairs)
        traits = [Trait(name, 10.0, "rate") for name in priors]
        centres = [mean[..., i, None] for i in range(rates)]
        sds = [sd[..., i] for i in range(rates)]
        for one in joined:
            variables.record(f"{one.name}_corr", correlation[..., len(traits), :rates], dims)
            traits += one.traits
            centres.append(one.mean[..., 0])
            sds.append(one.factor[..., 0, 0])

        if any(trait.name in shifts for trait in traits):
            everyone = np.zeros(len(cohort.ids))
            named = zip(traits, centres, strict=True)
            centres = [centre + everyone + shifts.get(trait.name, 0.0) for trait, centre in named]
        size = len(traits)
        factor = xp.stack(sds, axis=-1)[..., None] * factor[..., :size, :size]
        name, dim = ("traits", "trait") if joined else ("log10_rates", "parameter")
        return Gaussian(name, tuple(traits), xp.stack(centres, axis=-1), factor, dim)


def completed_rates(
    settings: "Settings", curve: Curve, variables: Variables, own: Values
) -> dict[str, Array]:
    """People's own values, with the shared and the derived parameters for each of them."""
    xp = variables.xp
    values = dict(own)
    everyone = xp.zeros_like(next(iter(own.values())))
    for name in getattr(settings, "correlated", ()):
        if name in own:
            variables.record(name, own[name], INDIVIDUAL)
    for name, prior in settings.shared.items():
        values[name] = everyone + variables.log10_normal(name, prior)[..., None]
    for name, text in settings.derived.items():
        value = everyone + curve.value_of(text, values, xp)
        values[name] = variables.record(name, value, INDIVIDUAL)
    return values
