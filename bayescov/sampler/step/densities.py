"""A PyMC model's log density, split by person. Nothing here knows what the model says."""

from collections.abc import Sequence
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.logprob.transforms import LogTransform
from pytensor.graph import ancestors, graph_replace, vectorize_graph
from pytensor.tensor.random.basic import MvNormalRV, NormalRV

from bayescov.sampler.step.native import calls, stepping
from bayescov.solver import Floats
from bayescov.support.errors import InputError

_USE_NUTS = "Sample this model with NUTS instead."
_INDEPENDENT = f"For PopulationStep, people must be independent given the population. {_USE_NUTS}"
_PROBE_SPREADS = (0.01, 0.3, 3.0)


def exact_arithmetic() -> Any:
    """Fast arithmetic rounds by what happened to be cached first, which would undo the seed."""
    return pytensor.config.change_flags(numba__fastmath=False)


def _leading_dim(model: pm.Model, variable: Any) -> str | None:
    return next(iter(model.named_vars_to_dims.get(variable.name, ())), None)


class _Compiled:
    """Calls numba's own function, since PyTensor's wrapper takes as long as the smaller graphs."""

    def __init__(self, function: Any) -> None:
        self._function, self._jitted = function, function.vm.jit_fn
        self._data = [variable.container.storage for variable in function.get_shared()]

    def __reduce__(self) -> tuple[Any, ...]:
        return _Compiled, (self._function,)

    def __call__(self, *inputs: Floats) -> Any:
        return self._jitted(*inputs, *[cell[0] for cell in self._data])

    def entry(self, axes: tuple[int, ...], common: Floats, own: Floats) -> calls.Entry:
        return calls.entry(self._jitted, axes, common, own, [cell[0] for cell in self._data])


class Densities:
    """Compiled functions of `common`, a vector, and `own`, a matrix with one row a person.

    `own` holds the free variables whose first dim is "individual", and `common` all the others,
    unconstrained. The log density is `prior` plus `likelihood`.
    """

    def __init__(self, model: pm.Model, prior_last: bool = False) -> None:
        """Two processes that differ in `prior_last` share the work of a first compilation."""
        own_rvs = [rv for rv in model.free_RVs if _leading_dim(model, rv) == "individual"]
        common_rvs = [rv for rv in model.free_RVs if rv not in own_rvs]
        if not own_rvs or model.discrete_value_vars:
            raise InputError(
                'PopulationStep needs continuous variables, some with the first dim "individual".'
            )
        for rv in own_rvs:
            if not isinstance(rv.owner.op, {1: NormalRV, 2: MvNormalRV}.get(rv.ndim, ())):
                raise InputError(f"{rv.name} must be one Normal or MvNormal a person. {_USE_NUTS}")
            if not set(own_rvs).isdisjoint(ancestors(rv.owner.inputs)):
                raise InputError(
                    f"The prior of {rv.name} depends on another variable with the dim "
                    f'"individual". Join a person\'s variables in one MvNormal. {_INDEPENDENT}'
                )
        start = model.initial_point(0)
        own_values = [model.rvs_to_values[rv] for rv in own_rvs]
        common_values = [model.rvs_to_values[rv] for rv in common_rvs]
        self.people = len(start[own_values[0].name])
        self._own = self._columns({v.name: start[v.name].shape[1:] for v in own_values})
        self._common = self._columns({v.name: start[v.name].shape for v in common_values})

        size, width = (array.shape[-1] for array in self.flatten(start))
        self._inputs = common, own = (
            pt.vector("common", shape=(size,), dtype="float64"),
            pt.matrix("own", shape=(None, width), dtype="float64"),
        )
        self._replacements = {}
        for value in common_values:
            columns, shape = self._common[value.name]
            self._replacements[value] = common[columns].reshape(shape)
        for value in own_values:
            columns, shape = self._own[value.name]
            self._replacements[value] = own[:, columns if shape else columns.start]

        # Which columns are the logarithms of SDs and other positive numbers.
        self.scales = np.zeros(size, dtype=bool)
        for rv, (columns, _) in zip(common_rvs, self._common.values(), strict=True):
            self.scales[columns] = isinstance(model.rvs_to_transforms[rv], LogTransform)

        self._model = model
        with exact_arithmetic():
            self._compile_terms(own_rvs, set(own_values))
            order = [self.prior, self.likelihood, self.population]
            for density in order[::-1] if prior_last else order:
                density(*self.flatten(start))
        self._require_independent_people(*self.flatten(start))

    @staticmethod
    def _columns(shapes: dict[str, tuple[int, ...]]) -> dict[str, tuple[slice, tuple[int, ...]]]:
        edges = np.cumsum([0, *(int(np.prod(shape)) for shape in shapes.values())]).tolist()
        return {
            name: (slice(first, end), shape)
            for (name, shape), first, end in zip(shapes.items(), edges, edges[1:], strict=False)
        }

    def _in_flat_inputs(self, outputs: list[Any]) -> list[Any]:
        replacements = {
            old: old.type.filter_variable(new) for old, new in self._replacements.items()
        }
        return list(graph_replace(outputs, replacements, strict=False))

    def _compile(self, inputs: Sequence[Any], outputs: list[Any]) -> Any:
        return _Compiled(pm.compile(inputs, outputs, mode="NUMBA", on_unused_input="ignore"))

    def prior(self, common: Floats, own: Floats) -> tuple[float, Floats]:
        """The log density of the common variables, and of each person's own given those.

        `own` may have a leading axis of candidates.
        """
        hyperprior, by_person = self._prior(common, own.reshape(-1, *own.shape[-2:]))
        return float(hyperprior), by_person.reshape(own.shape[:-1])

    def likelihoods(self, common: Floats, candidates: Floats) -> Floats:
        return stepping.likelihoods(self.native, common, np.ascontiguousarray(candidates))

    @cached_property
    def native(self) -> calls.Model:
        """For compiled moves. It holds the model's data as they were at the last `refresh`."""
        common, own = np.empty(0), np.empty((0, 0))
        return calls.Model(
            self._prior.entry(calls.PRIOR, common, own[None].copy()),
            self.population.entry(calls.POPULATION, common, own),
            self.likelihood.entry(calls.LIKELIHOOD, common, own),
        )

    def refresh(self) -> None:
        vars(self).pop("native", None)

    def __getstate__(self) -> dict[str, Any]:
        """Addresses mean nothing in another process."""
        return {name: value for name, value in vars(self).items() if name != "native"}

    def _compile_terms(self, own_rvs: list[Any], own_values: set[Any]) -> None:
        model, (common, own) = self._model, self._inputs
        variables = [*model.free_RVs, *model.observed_RVs, *model.potentials]
        hyperprior = pt.zeros(())
        priors: list[Any] = []
        likelihoods: list[Any] = []
        for variable, term in zip(variables, model.logp(variables, sum=False), strict=True):
            dim = _leading_dim(model, variable)
            if own_values.isdisjoint(ancestors([term])):
                hyperprior += term.sum()
                continue
            if dim not in ("individual", "swab"):
                raise InputError(
                    f'{variable.name} depends on individuals, so it needs "individual" or "swab" '
                    f"as its first dim. {_INDEPENDENT}"
                )
            term = term.sum(axis=tuple(range(1, term.ndim)))
            if dim == "swab":
                term = pt.zeros(own.shape[0])[model["person"]].inc(term)
            (priors if variable in own_rvs else likelihoods).append(term)

        by_person = sum(likelihoods, pt.zeros(own.shape[0]))
        used = {variable.name for variable in ancestors([by_person])}
        # Columns of `common` that cannot change without a new likelihood.
        self.shared = np.array(
            [
                i
                for name, (at, _) in self._common.items()
                if name in used
                for i in range(at.start, at.stop)
            ],
            dtype=int,
        )
        moments = self._population_moments(own_rvs, own.shape[0])
        hyperprior, prior, *moments = self._in_flat_inputs([hyperprior, sum(priors), *moments])
        pool = pt.tensor("pool", shape=(None, *own.type.shape), dtype="float64")
        self._prior = self._compile(
            [common, pool], [hyperprior, vectorize_graph(prior, {own: pool})]
        )
        self.population = self._compile(self._inputs, [hyperprior, *moments])
        self.likelihood = self._compile(self._inputs, self._in_flat_inputs([by_person]))

    def _population_moments(self, own_rvs: list[Any], people: Any) -> list[Any]:
        """Each person's prior mean, and the covariance. They only guide proposals."""
        width = self._inputs[1].type.shape[1]
        mean, covariance = pt.zeros((people, width)), pt.zeros((width, width))
        for rv, (columns, _) in zip(own_rvs, self._own.values(), strict=True):
            centre, spread = rv.owner.op.dist_params(rv.owner)
            if rv.ndim == 1:
                centre, spread = centre[:, None], spread[:, None, None] ** 2
            mean = mean[:, columns].set(centre)
            covariance = covariance[columns, columns].set(spread[0])
        return list(self._model.replace_rvs_by_values([mean, covariance]))

    def _by_person(self, common: Floats, own: Floats) -> Floats:
        return self.prior(common, own)[1] + self.likelihood(common, own)[0]

    def require_densities(self, common: Floats, own: Floats, expected: Floats, who: Any) -> None:
        """Refuse the model if the log densities of `who` have changed, though they did not move."""
        found = self._by_person(common, own)
        if not np.allclose(found[who], expected[who], rtol=1e-10, atol=1e-9, equal_nan=True):
            raise InputError(f"One person's density depends on another person. {_INDEPENDENT}")

    def _require_independent_people(self, common: Floats, own: Floats) -> None:
        """Move half the people, and see that the others do not notice.

        Any two people differ in some bit of their number, so each is once moved without the other.
        A dependence can vanish at the starting point, so the probes spread out from it.
        """
        rng, number = np.random.default_rng(0), np.arange(self.people)
        for spread in _PROBE_SPREADS:
            population = common + min(spread, 0.3) * rng.standard_normal(common.shape)
            first, second = own + spread * rng.standard_normal((2, *own.shape))
            before = self._by_person(population, first)
            for bit, side in product(range((self.people - 1).bit_length()), (0, 1)):
                moved = (number >> bit) % 2 == side
                self.require_densities(
                    population, np.where(moved[:, None], second, first), before, ~moved
                )

    def unlogged(self, common: Floats) -> Floats:
        """With SDs on their natural scale, where a funnel has an edge, not an endless neck."""
        return np.exp(common, out=common.copy(), where=self.scales)

    def unlogging_slopes(self, common: Floats) -> Floats:
        return np.exp(common, out=np.ones(len(common)), where=self.scales)

    def flatten(self, point: dict[str, Any]) -> tuple[Floats, Floats]:
        common = np.concatenate([[], *(np.ravel(point[name]) for name in self._common)])
        own = np.hstack([np.reshape(point[name], (self.people, -1)) for name in self._own])
        return common, np.ascontiguousarray(own, dtype=float)

    def point(self, common: Floats, own: Floats) -> dict[str, Any]:
        point = {
            name: common[at].reshape(shape).copy() for name, (at, shape) in self._common.items()
        }
        for name, (at, shape) in self._own.items():
            point[name] = own[:, at].reshape(self.people, *shape).copy()
        return point
