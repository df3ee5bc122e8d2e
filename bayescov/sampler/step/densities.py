"""A PyMC model's log density, compiled in two parts: the population, and each person's data."""

from collections.abc import Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pytensor.graph import ancestors, vectorize_graph

from bayescov.sampler.step.layout import INDEPENDENT, Layout
from bayescov.sampler.step.native.gaussians import log_densities, whiteners
from bayescov.solver import Floats
from bayescov.support.errors import InputError

_PROBE_SPREADS = (0.01, 0.3, 3.0)


class Population(NamedTuple):
    """The Gaussian of people's own variables, as in `native.gaussians`."""

    hyperprior: float  # the log density of the common variables
    mean: Floats
    whitener: Floats
    covariance: Floats

    @classmethod
    def of(cls, hyperprior: float, mean: Floats, covariance: Floats) -> "Population":
        mean, covariance = np.array(mean, order="C"), np.array(covariance, order="C")
        return cls(float(hyperprior), mean, whiteners(covariance), covariance)


class _Compiled:
    """Calls numba's own function, since PyTensor's wrapper takes as long as the smaller graphs."""

    def __init__(self, function: Any) -> None:
        self._function, self._jitted = function, function.vm.jit_fn
        self._data = [variable.container.storage for variable in function.get_shared()]

    @classmethod
    def of(cls, inputs: Sequence[Any], outputs: list[Any]) -> "_Compiled":
        # Fast arithmetic rounds by what happened to be cached first, which would undo the seed.
        with pytensor.config.change_flags(numba__fastmath=False):
            return cls(pm.compile(inputs, outputs, mode="NUMBA", on_unused_input="ignore"))

    def __reduce__(self) -> tuple[Any, ...]:
        return _Compiled, (self._function,)

    def __call__(self, *inputs: Floats) -> Any:
        return self._jitted(*inputs, *[cell[0] for cell in self._data])


class Densities(Layout):
    """The log density is the hyperprior, plus each person's `prior` and `likelihood`."""

    def __init__(self, model: pm.Model, likelihood_first: bool = False) -> None:
        """Two processes that differ in `likelihood_first` share the work of a first compilation."""
        super().__init__(model)
        hyperprior, likelihood = self._split_terms()
        used = {variable.name for variable in ancestors([likelihood])}
        columns, numbers = self.common_columns.items(), np.arange(len(self.scales))
        # Columns of `common` that cannot change without a new likelihood.
        self.shared = np.concatenate(
            [numbers[:0], *(numbers[at] for n, (at, _) in columns if n in used)]
        )

        batch = pt.matrix("commons", shape=(None, len(self.scales)), dtype="float64")
        moments = vectorize_graph(
            self.rewritten([hyperprior, *self._moments()]), {self.common: batch}
        )
        everywhere = [
            x if x.ndim == axes else pt.broadcast_to(x, (batch.shape[0], *x.shape))
            for x, axes in zip(moments, (1, 3, 4), strict=True)
        ]
        self.populations = _Compiled.of([batch], everywhere)
        self._likelihood = _Compiled.of([self.common, self.own], self.rewritten([likelihood]))
        start = self.start({})
        if likelihood_first:
            self.likelihood(*start)
        self._require_independent_people(*start)

    def _split_terms(self) -> tuple[Any, Any]:
        model, hyperprior, likelihoods = self.model, pt.zeros(()), []
        own_values = {model.rvs_to_values[rv] for rv in self.own_rvs}
        variables = [v for v in (*model.basic_RVs, *model.potentials) if v not in self.own_rvs]
        for variable, term in zip(
            variables, variables and model.logp(variables, sum=False), strict=True
        ):
            dim = self.leading_dim(variable)
            if own_values.isdisjoint(ancestors([term])):
                hyperprior += term.sum()
                continue
            whose = "person" if dim == "swab" else f"{dim}_person"
            if dim != self.unit and whose not in model.named_vars:
                raise InputError(
                    f'{variable.name} depends on individuals, so it needs "individual" or "swab" '
                    f"as its first dim. {INDEPENDENT}"
                )
            term = term.sum(axis=tuple(range(1, term.ndim)))
            if dim != self.unit:
                rows = model["host_of"][model[whose]] if self.unit == "host" else model[whose]
                term = pt.zeros(self.own.shape[0])[rows].inc(term)
            likelihoods.append(term)
        return hyperprior, sum(likelihoods, pt.zeros(self.own.shape[0]))

    def _moments(self) -> list[Any]:
        """The mean and covariance of `own`, with one row if they are the same for everyone."""
        width, mean, covariance = self.own.type.shape[1], 0, 0
        for rv, (columns, _) in zip(self.own_rvs, self.own_columns.values(), strict=True):
            centre, spread = rv.owner.op.dist_params(rv.owner)
            if rv.ndim == 1:
                centre, spread = centre[:, None], spread[:, None, None] ** 2
            # Placed by constant masks, which compile far faster than indexing.
            place = np.eye(width)[columns]
            mean += (centre[..., None] * place).sum(axis=1)
            covariance += (spread[..., None, None] * np.einsum("ai,bj->abij", place, place)).sum(
                (1, 2)
            )
        return list(self.model.replace_rvs_by_values([mean, covariance]))

    def population(self, common: Floats) -> Population:
        return Population.of(*(x[0] for x in self.populations(common[None])))

    def prior(self, population: Population, candidates: Floats) -> Floats:
        """Of each person's own variables. `candidates` has the shape (candidate, person, size)."""
        return log_densities(candidates, population.mean, population.whitener, self.sizes)

    def likelihood(self, common: Floats, own: Floats) -> Floats:
        return self._likelihood(common, own)[0]

    def likelihoods(self, common: Floats, candidates: Floats) -> Floats:
        return np.array([self.likelihood(common, own) for own in np.ascontiguousarray(candidates)])

    def require_unchanged(self, common: Floats, own: Floats, likelihood: Floats, who: Any) -> None:
        """Refuse the model if the likelihoods of `who` have changed, though they did not move."""
        found = self.likelihood(common, own)
        if not np.allclose(found[who], likelihood[who], rtol=1e-10, atol=1e-9, equal_nan=True):
            raise InputError(f"One person's density depends on another person. {INDEPENDENT}")

    def _require_independent_people(self, common: Floats, own: Floats) -> None:
        """Move half the people, and see that the others do not notice.

        Any two people differ in some bit of their number, so each is once moved without the other.
        A dependence can vanish at the starting point, so the probes spread out from it.
        """
        rng, number = np.random.default_rng(0), np.arange(self.people)
        self.population(common)
        for spread in _PROBE_SPREADS:
            nearby = common + min(spread, 0.3) * rng.standard_normal(common.shape)
            first, second = own + spread * rng.standard_normal((2, *own.shape))
            before = self.likelihood(nearby, first)
            for bit, side in product(range((self.people - 1).bit_length()), (0, 1)):
                moved = (number >> bit) % 2 == side
                self.require_unchanged(
                    nearby, np.where(moved[:, None], second, first), before, ~moved
                )
