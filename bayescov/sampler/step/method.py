"""The sampler as a PyMC step method."""

from typing import Any, ClassVar

import numpy as np
import pymc as pm
from pymc.step_methods.compound import BlockedStep

from bayescov.sampler.step.layout import Layout
from bayescov.sampler.step.sweeps import Sweeps
from bayescov.sampler.tape.compiled import compiled_tape
from bayescov.support.errors import InputError


class PopulationStep(BlockedStep):
    """Moves all people at once, and jumps between explanations: `pm.sample(step=PopulationStep())`.

    It samples every free variable, with densities from the model's own graph. Variables whose
    first dim is "individual" must be Normal or MvNormal, and independent between people given the
    rest. Whatever depends on them needs the first dim "individual", or "swab" together with the
    data `person` that says whose swab it is.
    """

    name = "population"
    default_tune_steps = 500
    stats_dtypes_shapes: ClassVar[dict[str, Any]] = {
        "lp": (np.float64, []),
        "data_lp": (np.float64, []),
        "jump_acceptance": (np.float64, []),
        "failed_solves": (np.int64, []),
    }

    def __init__(self, vars: Any = None, *, model: pm.Model | None = None, **options: Any) -> None:
        model = pm.modelcontext(model)
        if vars is not None and len(vars) != len(model.value_vars):
            raise InputError("PopulationStep samples all of a model's free variables together.")
        self.vars = model.value_vars
        self.layout = Layout(model, model.initial_point(0))
        # PyMC keeps every variable, so unused ones have to be sampled too.
        self.layout.sizes[:] = self.layout.own.type.shape[1]
        # A user's own terms may need PyTensor's rewrites, and their data may yet change.
        self.densities = self.layout.densities(compiled_tape)
        self.densities.require_independent_people(*self.layout.start({}))
        self.setup_chain(np.random.default_rng(), tune=0, draws=0)

    def setup_chain(self, rng: Any, tune: int, draws: int) -> None:
        super().setup_chain(rng, tune, draws)
        self.tune, self._tuning_sweeps = bool(tune), tune
        self._sweeps: Sweeps | None = None

    def step(self, point: dict[str, Any]) -> tuple[dict[str, Any], list[dict[str, Any]]]:
        state, sweeps = self.layout.flatten(point), self._sweeps
        if sweeps is None:
            sweeps = self._sweeps = Sweeps(
                self.densities, state, None, self.rng, self._tuning_sweeps
            )
        chain = sweeps.chain
        if not all(map(np.array_equal, state, (chain.common, chain.own))):
            chain.move_to(*state)
        if not self.tune:
            sweeps.tuner = None
        stats = sweeps.sweep()
        return point | self.layout.point(chain.common, chain.own), [stats]
