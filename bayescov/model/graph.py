"""The model as an ordinary PyMC model."""

import warnings
from collections.abc import Callable, Iterable
from dataclasses import replace
from types import ModuleType
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.typing import ArrayLike

from bayescov.cohort import Data, read_cohort
from bayescov.model.arrays import Array, Arrays, Random
from bayescov.model.choosing import choose_settings, usable_swabs
from bayescov.model.files import ModelChoice
from bayescov.model.kalman.op import FilterOp
from bayescov.model.model import Model
from bayescov.model.outputs.output import Law, Output
from bayescov.model.priors import Normal
from bayescov.model.settings import HierarchicalSettings
from bayescov.model.student import student_log_cdf
from bayescov.model.variables import Dims, Variables, narrowed
from bayescov.ode import System
from bayescov.options.checking import require_known_keywords
from bayescov.solver import Events, LoadSolver
from bayescov.solver.op import viral_load
from bayescov.solver.stiff_op import PersistentSolve


class Tensors(Arrays):
    @property
    def library(self) -> ModuleType:
        library: ModuleType = pt
        return library

    def sigmoid(self, x: Array) -> Array:
        return pt.sigmoid(x)

    def softplus(self, x: Array) -> Array:
        return pt.softplus(x)

    def log1mexp(self, x: Array) -> Array:
        return pt.log1mexp(x)

    def gammaln(self, x: Array | float) -> Array:
        return pt.gammaln(pt.as_tensor(x, dtype="float64"))

    def normal_log_cdf(self, z: Array) -> Array:
        # One formula for both tails. Beyond 8.5 the chance rounds to 1.
        x = pt.minimum(z, 8.5) * -np.sqrt(0.5)
        return pt.log(pt.erfcx(x) / 2) - x * x

    def student_log_cdf(self, degrees_of_freedom: Array | float, z: Array) -> Array:
        return student_log_cdf(self, pt.as_tensor(degrees_of_freedom, dtype="float64"), z)

    def asarray(self, x: Array) -> Array:
        return pt.as_tensor(x)

    def equal(self, x: Array, y: Array | int) -> Array:
        return pt.eq(x, y)

    def positions_of(self, codes: Array, code: int) -> Array:
        return pt.eq(codes, code).nonzero()[0]

    def replaced(self, array: Array, positions: Array, new: Array) -> Array:
        return pt.as_tensor(array)[positions].set(new)

    def filter_terms(self, degrees_of_freedom: float | None, *inputs: Array) -> Array:
        return FilterOp(degrees_of_freedom)(*inputs)

    def solve(
        self, solver: LoadSolver, parameters: Array, times: Array, edges: Array, events: Events
    ) -> Array:
        return viral_load(solver, parameters, times, edges, *events if events.present else ())


class PersistentTensors(Tensors):
    """A fit gives up on absurdly stiff rates and rejects them; a random draw has to go through."""

    def solve(
        self, solver: LoadSolver, parameters: Array, times: Array, edges: Array, events: Events
    ) -> Array:
        return PersistentSolve(solver)(parameters, times, edges, *events if events.present else ())


class RandomTensors(Random):
    def __init__(self) -> None:
        pass

    def normal(self, like: Array) -> Array:
        return pm.Normal.dist(size=like.shape)

    def student(self, degrees_of_freedom: Array | float, like: Array) -> Array:
        return pm.StudentT.dist(degrees_of_freedom, size=like.shape)

    def uniform(self, like: Array) -> Array:
        return pm.Uniform.dist(size=like.shape)


class GraphVariables(Variables):
    """Adds each variable to the PyMC model, when it is first named."""

    xp = Tensors()

    def __init__(self, model: pm.Model) -> None:
        self._model = model

    def _once(self, name: str, add: Callable[[], Array]) -> Array:
        return self._model[name] if name in self._model.named_vars else add()

    def dim(self, name: str, labels: Iterable[object]) -> Dims:
        if name not in self._model.coords:
            self._model.add_coord(name, list(labels))
        return (name,)

    def data(self, name: str, values: Callable[[], Array], dims: Dims = ()) -> Array:
        return self._once(name, lambda: pm.Data(name, narrowed(values()), dims=dims or None))

    def record(self, name: str, value: Array, dims: Dims = ()) -> Array:
        return self._once(name, lambda: pm.Deterministic(name, value, dims=dims or None))

    def normal(self, name: str, mean: ArrayLike, sd: ArrayLike, dims: Dims = ()) -> Array:
        return self._once(name, lambda: pm.Normal(name, mean, sd, dims=dims or None))

    def half_normal(self, name: str, sd: ArrayLike, dims: Dims = ()) -> Array:
        return self._once(name, lambda: pm.HalfNormal(name, sd, dims=dims or None))

    def beta(self, name: str, alpha: ArrayLike, beta: ArrayLike, dims: Dims = ()) -> Array:
        return self._once(name, lambda: pm.Beta(name, alpha, beta, dims=dims or None))

    def logit_normal(self, name: str, prior: Normal) -> Array:
        """Without a transform."""
        untransformed = {"default_transform": None}
        return self._once(name, lambda: pm.LogitNormal(name, prior.mean, prior.sd, **untransformed))

    def mv_normal(self, name: str, mean: Array, factor: Array, dims: Dims) -> Array:
        return pm.MvNormal(name, mean, chol=factor, dims=dims)

    def mv_normal_with(self, name: str, mean: Array, covariance: Array, dims: Dims) -> Array:
        return pm.MvNormal(name, mean, covariance, dims=dims)


def _observe(output: Output, fitted: Law, drawn: Law, observed: Array) -> None:
    """The two laws differ only in how hard their solver tries."""
    names = list(fitted.arrays())

    def law_of(arrays: Iterable[Array]) -> Law:
        return fitted.with_arrays(dict(zip(names, arrays, strict=True)))

    def log_density(value: Array, *inputs: Array) -> Array:
        return law_of(inputs[: len(names)]).log_density(value)

    def draw(*inputs: Array) -> Array:
        return law_of(inputs[len(names) : -1]).draw(RandomTensors())

    inputs = [*fitted.arrays().values(), *drawn.arrays().values()]
    options = {"logp": log_density, "dist": draw, "observed": observed, "dims": output.dim}
    pm.CustomDist(output.name, *inputs, **options)


def pymc_model(model: Model) -> pm.Model:
    """Swabs enter as `pm.Data`, so code compiled for one cohort serves the next."""
    with pm.Model() as graph:
        variables = GraphVariables(graph)
        infections = model.draw_infections(variables, model.cohort)
        study = model.observed(model.cohort)
        held = {}
        for output in model.outputs:
            results = study[output.name]
            dims = variables.dim(output.dim, range(len(results["person"])))
            held[output.name] = results | {
                column: variables.data(name, results[column].copy, dims * (column != "edges"))
                for column, name in output.data_names().items()
            }
        # The visits of several outputs are merged into one solve, which takes their numbers.
        read = held if len(held) == 1 else study
        fitted = model.laws(infections, read)
        drawn = model.laws(replace(infections, xp=PersistentTensors()), read)
        for output in model.outputs:
            _observe(output, fitted[output.name], drawn[output.name], held[output.name]["value"])
    return graph


def build_model(
    data: Data = None, model: ModelChoice = None, *, system: System | None = None, **options: Any
) -> pm.Model:
    """The PyMC model that `fit_hierarchical` samples, to extend or to sample yourself.

    The arguments, with the table `options`, are those of `fit_hierarchical`.
    """
    require_known_keywords("build_model", options, ("data", "model", "system", "options"))
    cohort = read_cohort(data, **options)
    settings = choose_settings(HierarchicalSettings, model, cohort, system)
    usable = usable_swabs(cohort, settings)
    for message in usable.warnings[len(cohort.warnings) :]:
        warnings.warn(message, stacklevel=2)
    return pymc_model(Model.of(usable, settings))
