"""Later infections, treatment and outputs: the PyMC graph, NumPy and SciPy must agree."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
import simulated
import xarray as xr
from pytensor.graph import graph_replace
from scipy import stats
from scipy.integrate import solve_ivp
from scipy.special import expit

import bayescov
from bayescov.model.choosing import choose_settings
from bayescov.model.graph import pymc_model
from bayescov.model.model import Model
from bayescov.model.settings import HierarchicalSettings
from bayescov.prediction.course import follow
from bayescov.prediction.exposure import Exposure, Variant

DAYS = np.arange(2.0, 14)
RATES = simulated.MEANS + simulated.SDS * np.random.default_rng(0).standard_normal((6, 3))


def problem(model, people, **options):
    swabs = pd.DataFrame(people).merge(pd.DataFrame({"time": DAYS, "value": 4.0}), how="cross")
    cohort = bayescov.read_cohort(swabs, **simulated.OPTIONS, **options)
    return cohort, choose_settings(HierarchicalSettings, model, cohort)


def evaluate(model, graph, **values):
    """With the free variables at these values."""
    given = {
        model[n]: model[n].type.filter_variable(np.asarray(x, float)) for n, x in values.items()
    }
    return graph_replace(graph, given, strict=False).eval(mode="FAST_COMPILE")


def expected_in(model, **values):
    inputs = model["swabs"].owner.inputs
    curve = next(x for x in inputs if getattr(x, "ndim", 0) == 1 and x.dtype == "float64")
    return evaluate(model, curve, **values, **{"log10_p_W": -5} if "p_W" in model else {})


def people_with(rates, **others):
    growth, p_B, d_I = 10**rates.T
    values = {"growth": growth, "p_B": p_B, "d_I": d_I, "delay": simulated.DELAY, "sigma": 1.0}
    values |= others
    dims = ("draw", "individual")
    return xr.Dataset({n: (dims, np.zeros((1, len(rates))) + x) for n, x in values.items()})


def expected_values(cohort, settings, people, **shared):
    draws = people.assign({n: (("draw", "arm")[: np.ndim(x) + 1], [x]) for n, x in shared.items()})
    model = Model.of(cohort, settings)
    return model.swab_law(
        model.infections(cohort, draws.assign(log10_p_W=("draw", [-5]))), cohort
    ).expected


def assert_same_loads(found, right):
    np.testing.assert_allclose(
        np.maximum(np.ravel(found), 0), np.maximum(right, 0).ravel(), atol=0.01
    )


def test_later_infections_start_from_what_the_earlier_left():
    """A chain of three, a pair without an interval, and one whose first was not observed."""
    table = {"id": [*"aaabbc"], "n": [1, 2, 3, 1, 2, 2], "gap": [None, 90, 200, None, None, 70]}
    cohort, settings = problem("reinfection", table, infection="n", interval="gap")
    escape, recall, beta = 0.7, 3.0, 1.2 * simulated.BETA
    own = 10**RATES
    acting = own * [1, recall, 1]
    second = simulated.later_start(own[0], escape, 90)
    left = simulated.course([200 - simulated.DELAY], *acting[1], second, beta)[:, 0]
    starts = {
        1: second,
        2: (left[0], (1 - escape) * left[3]),
        4: simulated.later_start(own[3], escape, np.nan),
        5: simulated.later_start(own[5], escape, 70),
    }
    days = DAYS - simulated.DELAY
    right = [
        simulated.log_load(days, *acting[i], starts[i], beta)
        if i in starts
        else simulated.log_load(days, *own[i])
        for i in range(6)
    ]
    mechanism = {
        "escape": escape,
        "logit_escape": np.log(escape / (1 - escape)),
        "log10_recall": np.log10(recall),
        "log10_infectivity": np.log10(1.2),
    }
    traits = np.column_stack([RATES, np.full(6, 0.2)])
    traits[list(starts), 1] += np.log10(recall)
    model = pymc_model(Model.of(cohort, settings))
    assert_same_loads(
        expected_in(
            model, host_traits=traits[[[0, 1, 2], [3, 4, 3], [5, 5, 5]]].reshape(3, -1), **mechanism
        ),
        right,
    )

    assert_same_loads(expected_values(cohort, settings, people_with(RATES), **mechanism), right)


@pytest.mark.parametrize(("limit", "head_start"), [(1.0, 1), (1.5, 0)])
def test_the_virus_grows_through_the_delay_where_one_cell_is_detectable(limit, head_start):
    """A later infection too reaches one cell as the delay ends, at its own slower rate."""
    days = np.arange(0.25, 4, 0.25)
    swabs = pd.DataFrame({"id": "a", "n": [1, 2]}).merge(pd.Series(days, name="time"), how="cross")
    cohort = bayescov.read_cohort(
        swabs.assign(value=4.0), scale="log10", limit=limit, infection="n"
    )
    model = Model.of(cohort, choose_settings(HierarchicalSettings, "general", cohort))
    assert ("head start" in model.described()) == head_start
    growth, p_B, d_I = 10 ** RATES[0]
    escape = 0.7
    shared = {"log10_d_I": np.log10(d_I), "log10_p_W": -5, "escape": escape}
    shared |= {"logit_escape": np.log(escape / (1 - escape)), "log10_recall": 0}
    shared |= {"log10_infectivity": 0, "noise_by_load": 0, "wander_share": 0.5}
    shared |= {"log10_wander_memory": 0}
    draws = people_with(RATES[[0, 0]]).drop_vars("d_I")
    draws = draws.assign({name: ("draw", [float(x)]) for name, x in shared.items()})
    found = model.swab_law(model.infections(cohort, draws), cohort).expected.reshape(2, -1)

    lead = head_start * simulated.DELAY
    starts = simulated.NAIVE, simulated.later_start((growth, p_B, d_I), escape, np.nan)
    for loads, start in zip(found, starts, strict=True):
        uptake = simulated.BETA * simulated.S_0 * (1 - start[1])
        jacobian = [[-d_I, uptake], [simulated.production(growth, d_I), -10 - uptake]]
        cells = np.exp(-lead * np.linalg.eigvals(jacobian).real.max())
        since = days - simulated.DELAY + lead
        right = simulated.log_load(since, growth, p_B, d_I, start, cells=cells)
        np.testing.assert_allclose(loads, right, atol=0.01)


def test_recall_brings_the_late_response_forward_in_fits_and_predictions():
    cohort, settings = problem("general", {"id": "a", "n": [1, 2]}, infection="n")
    settings = settings.changed(constants=settings.constants | {"head_start": 0})
    model, escape, recall = Model.of(cohort, settings), 0.9, 3.0
    rates = np.array([0.6, -8.5, 0.3])  # so low a p_B that the late response ends the infection
    growth, p_B, d_I = 10**rates
    shared = {"log10_d_I": rates[2], "log10_p_W": -5, "log10_recall": np.log10(recall)}
    shared |= {"escape": escape, "log10_infectivity": 0, "log10_wander_memory": 0}
    shared |= {"noise_by_load": 0, "wander_share": 0.5}
    draws = people_with(np.tile(rates, (2, 1))).drop_vars("d_I")
    draws = draws.assign({name: ("draw", [float(x)]) for name, x in shared.items()})
    infections = model.infections(cohort, draws)

    def by_scipy(factor, start):
        braking = simulated.production(growth, d_I) * factor * p_B / growth + 40 / simulated.S_0
        peak, late_day = np.log1p(15 / braking) / growth, 8 / factor

        def response(t):
            x = max(t - peak, 0) / late_day
            return 5 * 6 * x**5 / (1 + x**6) ** 2 / late_day

        days = DAYS - simulated.DELAY
        return simulated.log_load(days, growth, factor * p_B, d_I, start, response=response)

    later = by_scipy(recall, simulated.later_start(10**rates, escape, np.nan))
    right = [by_scipy(1, simulated.NAIVE), later]
    assert_same_loads(model.swab_law(infections, cohort).expected, right)
    first = follow(infections.flattened().of_people(np.array([0])), np.array([90.0]))
    predicted = Exposure.after(model, first).course(Variant(fitted=True), DAYS)
    assert_same_loads(np.log10(predicted.load), later)


def test_other_equations_need_no_late_response_unless_recall_is_to_shorten_it(tmp_path):
    path = tmp_path / "own.toml"
    path.write_text('based_on = "general"\nsystem = "extended"\n')
    assert problem(path, {"id": [*"ab"]})[1].reinfection is None
    pair = {"id": "a", "n": [1, 2]}
    with pytest.raises(bayescov.InputError, match="recall_shortens names late_day"):
        problem(path, pair, infection="n")
    path.write_text(path.read_text() + 'without = ["reinfection.recall_shortens"]\n')
    assert problem(path, pair, infection="n")[1].reinfection.powers.keys() == {"p_B", "beta_0"}


@pytest.mark.parametrize(("gap", "estimated"), [(180, {"d_B", "late_day"}), (None, set())])
def test_waning_is_never_estimated_against_an_assumed_late_response(gap, estimated):
    table = {"id": [*"aabb"], "n": [1, 2, 1, 2], "gap": [None, gap, None, gap]}
    options = {"interval": "gap"} if gap else {}
    cohort, settings = problem("general", table, infection="n", **options)
    assert settings.shared.keys() == {"p_W", "d_I", *estimated}
    assert settings.adapted(cohort) == settings


def test_two_infections_of_a_person_are_correlated_as_stated():
    cohort, settings = problem("reinfection", {"id": [*"aab"], "n": [1, 2, 1]}, infection="n")
    model, sd = pymc_model(Model.of(cohort, settings)), np.array([0.1, 0.2, 0.3, 0.4])
    node = model["host_traits"].owner
    values = {"pop_sd": sd, "partial_corr": np.full(6, 0.5), "repeatability": 0.3}
    covariance = np.squeeze(evaluate(model, node.op.dist_params(node)[1], **values))
    np.testing.assert_allclose(
        covariance, np.kron([[1, 0.3], [0.3, 1]], np.diag(sd**2)), atol=1e-12
    )
    assert list(model["unused"].get_value()) == [0, 4]


def nirmatrelvir(potency):
    """The share blocked, against days since the first of ten doses."""

    def slopes(_, y):
        return [
            -9.98 * y[0],
            9.98 * y[0] + 1.222 * y[2] - 6.552 * y[1],
            1.585 * y[1] - 1.222 * y[2],
        ]

    plasma = solve_ivp(slopes, (0, 20), [300, 0, 0], rtol=1e-9, atol=1e-12, dense_output=True).sol

    def blocked(day):
        since = day - np.arange(10) / 2
        amount = plasma(since[since >= 0])[1].sum() if day > 0 else 0
        level = (potency * max(amount, 0) / 41.743 / 499.5 * 1000 / 0.0436) ** 3.16
        return 0.9999 * level / (1 + level)

    return blocked


@pytest.mark.parametrize("model", ["trial", "trial-kinetics"])
def test_a_course_acts_on_its_own_arm_and_days(model):
    table = {"id": [*"abc"], "arm": ["placebo", "x", "y"]}
    cohort, settings = problem(model, table, arm="arm")
    began, own = np.array([1.0, 2.5, 4.2]), 10 ** RATES[:3]
    if model == "trial":
        by_arm = {"log10_reduction": np.log10([4, 0.8])}
        right = list(map(simulated.treated, [DAYS] * 3, began, [0, 0.75, -0.25], own))
    else:
        by_arm, right = {"log10_potency": np.log10([0.02, 0.005])}, []
        for day, rates, potency in zip(began, own, [0, 0.02, 0.005], strict=True):
            drug, doses = nirmatrelvir(potency), day + np.arange(10) / 2
            acts = {"blocked": lambda t, drug=drug, day=day: drug(t - day), "breaks": doses}
            right.append(simulated.log_load(DAYS + day, *rates, **acts))
    growth, p_B, d_I = own.T
    stopping_load = 15 / (simulated.production(growth, d_I) * p_B / growth + 40 / simulated.S_0)
    peak = np.log1p(stopping_load) / growth - began
    people = people_with(RATES[:3], peak_day=peak)
    assert_same_loads(expected_values(cohort, settings, people, **by_arm), right)

    traits = np.column_stack([RATES[:3], peak])
    graph = pymc_model(Model.of(cohort, settings))
    assert_same_loads(expected_in(graph, traits=traits, **by_arm), right)


def test_the_likelihood_of_cultures():
    table = simulated.cultured(2, seed=0).sample(frac=0.8, random_state=0).sort_index()
    table.loc[table.index[::3], "grown"] = ""
    cohort = bayescov.read_cohort(table, **simulated.OPTIONS, culture="grown")
    model = bayescov.build_model(cohort, "extended")
    effects, levels, right = np.array([1.5, 0.4, 0.8, -0.1]), [0.3, -1.0], []
    for (_, own), rates, level in zip(
        table[table["grown"] != ""].groupby("id"), 10**RATES, levels, strict=False
    ):
        days, swab = own["time"].to_numpy(), own["value"].to_numpy()
        now, before = (
            simulated.log_load(days - simulated.DELAY - n, *rates).clip(0) for n in (0, 1)
        )
        odds = level + effects @ [swab - 6, now - swab, (now - before).clip(-2, 2), days - 7]
        right += list(stats.bernoulli.logpmf(own["grown"] == "positive", expit(odds)))
    found = evaluate(
        model,
        pm.logp(model["culture"], model.rvs_to_values[model["culture"]], warn_rvs=False),
        log10_rates=np.column_stack([RATES[:2], [0.2, 0.2]]),
        log10_p_W=-5,
        culture_effect=effects,
        culture_level=levels,
    )
    np.testing.assert_allclose(found, right, atol=0.01)


def test_the_piecewise_linear_curve_is_two_straight_lines():
    cohort, settings = problem("piecewise-linear", {"id": ["a"]})
    right = np.minimum(8 + 2 * (DAYS - 5), 8 - 0.5 * (DAYS - 5))
    model = pymc_model(Model.of(cohort, settings))
    assert_same_loads(expected_in(model, traits=[[8, *np.log10([2, 0.5]), 5]]), right)
    people = people_with(RATES[:1], peak=1e8, rise=2, fall=0.5, peak_day=5)
    assert_same_loads(expected_values(cohort, settings, people), right)
    with pytest.raises(bayescov.InputError, match="needs differential equations"):
        settings.ode("reinfect")


@pytest.mark.parametrize(
    ("model", "words"), [("trial", "--arm and --control"), ("reinfection", "--infection")]
)
def test_a_model_names_the_data_that_it_lacks(model, words):
    with pytest.raises(bayescov.InputError, match=words):
        bayescov.build_model("example", model)


def test_a_model_says_what_it_ignores():
    cohort, _ = problem("trial", {"id": [*"ab"], "arm": ["placebo", "x"]}, arm="arm")
    with pytest.warns(UserWarning, match="no account of treatment"):
        bayescov.build_model(cohort)
