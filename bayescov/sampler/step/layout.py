"""A PyMC model's free variables as two arrays. Nothing here knows what the model says."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.initial_point import make_initial_point_expression
from pymc.logprob.transforms import LogTransform
from pytensor.graph import ancestors, graph_replace
from pytensor.tensor.random.basic import MvNormalRV, NormalRV

from bayescov.sampler.step.densities import INDEPENDENT, USE_NUTS, Densities
from bayescov.sampler.step.native.sizes import packed
from bayescov.sampler.tape.tape import Tape
from bayescov.sampler.tape.tracing import constant_values, record
from bayescov.solver import Floats
from bayescov.support.errors import InputError

type Columns = dict[str, tuple[slice, tuple[int, ...]]]


def _columns(shapes: dict[str, tuple[int, ...]]) -> Columns:
    edges = np.cumsum([0, *(int(np.prod(shape)) for shape in shapes.values())]).tolist()
    return {
        name: (slice(first, end), shape)
        for (name, shape), first, end in zip(shapes.items(), edges, edges[1:], strict=False)
    }


def _initial_point(model: pm.Model) -> dict[str, Any]:
    graphs = make_initial_point_expression(
        free_rvs=model.free_RVs,
        rvs_to_transforms=model.rvs_to_transforms,
        initval_strategies=model.rvs_to_initial_values,
        return_transformed=True,
    )
    names = (model.rvs_to_values[rv].name for rv in model.free_RVs)
    return dict(zip(names, constant_values(graphs), strict=True))


class Layout:
    """`own` is a matrix with a row a person, of the free variables whose first dim is "individual".

    `common` is a vector of all the others, unconstrained. Where a person has several infections the
    dim is "host", the data `host_of` say whose each individual is, and the last `unused` of a
    person's columns affect nothing.
    """

    def __init__(self, model: pm.Model, point: dict[str, Any] | None = None) -> None:
        """`point` is the model's initial one, which only bayescov's own models can do without."""
        self.model, self.unit = model, "host" if "host" in model.coords else "individual"
        self.own_rvs = [rv for rv in model.free_RVs if self.leading_dim(rv) == self.unit]
        self._require_gaussian_people()
        common_rvs = [rv for rv in model.free_RVs if rv not in self.own_rvs]
        own_values, common_values = (
            [model.rvs_to_values[rv] for rv in rvs] for rvs in (self.own_rvs, common_rvs)
        )
        self._default = point or _initial_point(model)
        shapes = {name: np.shape(value) for name, value in self._default.items()}
        self.people = int(shapes[own_values[0].name][0])
        self.own_columns = _columns({v.name: shapes[v.name][1:] for v in own_values})
        self.common_columns = _columns({v.name: shapes[v.name] for v in common_values})
        size, width = (
            max((at.stop for at, _ in columns.values()), default=0)
            for columns in (self.common_columns, self.own_columns)
        )
        self.common = pt.vector("common", shape=(size,), dtype="float64")
        self.own = pt.matrix("own", shape=(None, width), dtype="float64")
        self._shapes = {self.common: (size,), self.own: (self.people, width)}
        self.sizes = np.full(self.people, width)
        if self.unit == "host":
            self.sizes -= model["unused"].get_value()

        self._replacements = {}
        for value, (at, shape) in zip(own_values, self.own_columns.values(), strict=True):
            self._replacements[value] = self.own[:, at if shape else at.start]
        # Which columns are the logarithms of SDs and other positive numbers.
        self.scales = np.zeros(size, dtype=bool)
        for rv, (at, shape) in zip(common_rvs, self.common_columns.values(), strict=True):
            part = self.common[at if shape else at.start]
            self._replacements[model.rvs_to_values[rv]] = (
                part.reshape(shape) if len(shape) > 1 else part
            )
            self.scales[at] = isinstance(model.rvs_to_transforms[rv], LogTransform)

    def leading_dim(self, variable: Any) -> str | None:
        return next(iter(self.model.named_vars_to_dims.get(variable.name, ())), None)

    def _require_gaussian_people(self) -> None:
        if not self.own_rvs or self.model.discrete_value_vars:
            raise InputError(
                'PopulationStep needs continuous variables, some with the first dim "individual".'
            )
        for rv in self.own_rvs:
            if not isinstance(rv.owner.op, {1: NormalRV, 2: MvNormalRV}.get(rv.ndim, ())):
                raise InputError(f"{rv.name} must be one Normal or MvNormal a person. {USE_NUTS}")
            if self.model.rvs_to_transforms[rv] is not None:
                raise InputError(f"{rv.name} has a transform. {INDEPENDENT}")
            if not set(self.own_rvs).isdisjoint(ancestors(rv.owner.inputs)):
                raise InputError(
                    f"The prior of {rv.name} depends on another variable with the dim "
                    f'"individual". Join a person\'s variables in one MvNormal. {INDEPENDENT}'
                )

    def rewritten(self, graphs: list[Any]) -> list[Any]:
        """Graphs of the model's value variables as graphs of `common` and `own`."""
        new = {old: old.type.filter_variable(part) for old, part in self._replacements.items()}
        return list(graph_replace(graphs, new, strict=False))

    def evaluator(self, names: list[str]) -> Any:
        """A function from many draws of `common` and `own` to those of the named variables."""
        graphs = self.model.replace_rvs_by_values([self.model[name] for name in names])
        tape = record(self._shapes, self.rewritten(graphs))
        return lambda common, own: dict(zip(names, tape(common, own), strict=True))

    def densities(self, taping: Callable[..., Tape] = record) -> Densities:
        hyperprior, likelihood = self._split_terms()
        used = {variable.name for variable in ancestors([likelihood])}
        columns, numbers = self.common_columns.items(), np.arange(len(self.scales))
        shared = [numbers[at] for name, (at, _) in columns if name in used]
        *population, data = self.rewritten([hyperprior, *self._moments(), likelihood])
        return Densities(
            taping({self.common: numbers.shape}, population),
            taping(self._shapes, [data]),
            packed(self.sizes),
            self.own.type.shape[1],
            self.scales,
            np.concatenate([numbers[:0], *shared]),
        )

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

    def flatten(self, point: dict[str, Any]) -> tuple[Floats, Floats]:
        common = np.concatenate([[], *(np.ravel(point[name]) for name in self.common_columns)])
        own = np.hstack([np.reshape(point[name], (self.people, -1)) for name in self.own_columns])
        return common, np.ascontiguousarray(own, dtype=float)

    def start(self, given: dict[str, Any]) -> tuple[Floats, Floats]:
        """The model's own starting point, but for the `given` variables."""
        point = dict(self._default)
        for rv in (rv for rv in self.model.free_RVs if rv.name in given):
            value = given[rv.name]
            if (transform := self.model.rvs_to_transforms[rv]) is not None:
                (value,) = constant_values(
                    [transform.forward(pt.as_tensor(value), *rv.owner.inputs)]
                )
            point[self.model.rvs_to_values[rv].name] = value
        return self.flatten(point)

    def point(self, common: Floats, own: Floats) -> dict[str, Any]:
        point = {
            n: common[at].reshape(shape).copy() for n, (at, shape) in self.common_columns.items()
        }
        for name, (at, shape) in self.own_columns.items():
            point[name] = own[:, at].reshape(self.people, *shape).copy()
        return point
