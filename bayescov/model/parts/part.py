"""What a part of the model can do. It overrides only what it needs."""

from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from bayescov.cohort import Cohort
from bayescov.model.arrays import Array
from bayescov.model.curves import Curve
from bayescov.model.gaussians import Gaussian, Pooling
from bayescov.model.infections import Infections
from bayescov.model.variables import Variables
from bayescov.support.settings_file import Section

if TYPE_CHECKING:
    from bayescov.model.settings import HierarchicalSettings


class Part:
    """It is made for the cohort that is fitted. Its methods take whoever is being modelled."""

    def described(self) -> list[str]:
        """For the list of what a fit includes; nothing for what every fit has."""
        return []

    def curve(self, curve: Curve) -> Curve:
        """With any further parameters or kinds of event."""
        return curve

    def pooling(self, pooling: Pooling) -> Pooling:
        return pooling

    def data(self, cohort: Cohort) -> dict[str, xr.Variable]:
        """What it reads about each individual. A new person borrows a fitted one's row."""
        return {}

    def correlated(self, variables: Variables, cohort: Cohort) -> list[Gaussian]:
        """Further traits that are correlated with the rates."""
        return []

    def independent(self, variables: Variables, cohort: Cohort) -> list[Gaussian]:
        """Further traits that are not."""
        return []

    def shifts(self, variables: Variables, cohort: Cohort) -> dict[str, Array]:
        """What it adds to the means of people's own traits, by name."""
        return {}

    def log10_factors(self, variables: Variables, cohort: Cohort) -> dict[str, Array]:
        """What it multiplies parameters by, in this infection only."""
        return {}

    def act(self, variables: Variables, cohort: Cohort, infections: Infections) -> Infections:
        """With its effect on their values and events."""
        return infections

    def start(self, cohort: Cohort, rng: np.random.Generator) -> dict[str, Array]:
        """Where chains should start, if not near the centre of the prior."""
        return {}

    def caveats(self, cohort: Cohort) -> list[str]:
        """What it has to assume about these people."""
        return []

    def scope(self) -> list[str]:
        """How it bears on predictions for new and for fitted people."""
        return []


class PartSettings(Section):
    """A part's table in a settings file."""

    def check(self, settings: "HierarchicalSettings") -> None:
        """Raise ValueError if the rest of the settings do not suit it."""

    def adapt(self, settings: "HierarchicalSettings", cohort: Cohort) -> "HierarchicalSettings":
        """The settings as they apply to these data. Raises InputError if they cannot."""
        return settings
