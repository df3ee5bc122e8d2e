"""People with several infections, whose traits are sampled together."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from bayescov.cohort import Cohort
from bayescov.model.arrays import Array
from bayescov.model.gaussians import Gaussian, Pooling
from bayescov.model.priors import Beta
from bayescov.model.variables import Variables
from bayescov.solver import Integers

HOST_TRAITS = "host_traits"


def hosts_of(cohort: Cohort) -> tuple[Integers, Integers]:
    """For each infection, its person's position, and its own among that person's."""
    owners = cohort.owners
    return owners.factorize()[0], owners.groupby(owners, sort=False).cumcount().to_numpy()


def _infections_of_hosts(cohort: Cohort) -> Integers:
    """With the shape (host, place). Unused places repeat the person's first."""
    host, place = hosts_of(cohort)
    firsts = np.unique(host, return_index=True)[1]
    rows = np.tile(firsts[:, None], place.max() + 1)
    rows[host, place] = np.arange(len(host))
    return rows


def _is_lasting(gaussian: Gaussian) -> bool:
    return gaussian.traits[0].kind == "lasting"


def _by_host(gaussian: Gaussian) -> str:
    """Its name, unless that is taken by its values for each infection."""
    return f"host_{gaussian.name}" if gaussian.name == gaussian.traits[0].name else gaussian.name


@dataclass(frozen=True)
class Hosts(Pooling):
    """Lasting traits are the person's. One Gaussian a person joins the rest, of all infections.

    A person with fewer infections than others leaves its last columns `unused`.
    """

    repeatability: Beta

    def shares(self, variables: Variables, gaussian: Gaussian) -> Array:
        """The correlation of each standardised trait between two infections of a person."""
        kinds = np.array([trait.kind for trait in gaussian.traits])
        repeatability = variables.beta("repeatability", *self.repeatability)
        return repeatability[..., None] * (kinds == "rate") + (kinds == "lasting")

    def sample(
        self, variables: Variables, cohort: Cohort, gaussians: list[Gaussian]
    ) -> dict[str, Array]:
        host, _ = hosts_of(cohort)
        dims = variables.dim("host", cohort.owners.unique())
        variables.data("host_of", lambda: host)
        traits = {}
        for one in filter(_is_lasting, gaussians):
            values = variables.normal(_by_host(one), one.mean[..., 0], one.factor[..., 0], dims)
            traits[one.traits[0].name] = values[..., host]
        # The sampler wants the unused columns last.
        return traits | self._joined(
            variables, cohort, [g for g in gaussians if not _is_lasting(g)]
        )

    def _joined(
        self, variables: Variables, cohort: Cohort, gaussians: list[Gaussian]
    ) -> dict[str, Array]:
        names = [trait.name for one in gaussians for trait in one.traits]
        size = len(names)
        host, place = hosts_of(cohort)
        rows = _infections_of_hosts(cohort)
        places = rows.shape[1]
        variables.data("unused", lambda: (places - np.bincount(host)) * size)

        # Constant matrices put each Gaussian's traits into the columns of every place.
        columns = np.tile(np.arange(size), places)
        same_place = np.kron(np.eye(places), np.ones((size, size)))
        mean, covariance = 0, 0
        for one in gaussians:
            own = [names.index(trait.name) for trait in one.traits]
            spread = (columns[:, None] == own).astype(float)
            means = (np.zeros((len(host), 1)) + one.mean) @ spread.T
            mean += means[..., rows.repeat(size, axis=1), np.arange(places * size)]
            factor = spread @ one.factor
            repeated = factor * self.shares(variables, one)[..., None, :]
            covariance += same_place * (factor @ factor.mT)
            covariance += (1 - same_place) * (repeated @ factor.mT)

        dims = ("host", *variables.dim("host_trait", range(places * size)))
        values = variables.mv_normal_with(HOST_TRAITS, mean, covariance, dims)
        return {name: values[..., host, place * size + i] for i, name in enumerate(names)}

    def free_values(
        self, cohort: Cohort, gaussians: list[Gaussian], traits: Mapping[str, Array]
    ) -> dict[str, Array]:
        rows = _infections_of_hosts(cohort)
        values = {}
        joined = []
        for one in gaussians:
            if _is_lasting(one):
                values[_by_host(one)] = traits[one.traits[0].name][..., rows[:, 0]]
            else:
                joined += [traits[trait.name] for trait in one.traits]
        padded = np.stack(joined, axis=-1)[..., rows, :]
        return values | {HOST_TRAITS: padded.reshape(*padded.shape[:-2], -1)}
