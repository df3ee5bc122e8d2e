"""Nirmatrelvir's potency in PLATCOV, from `general` with the mechanism of `trial-kinetics`."""

import numpy as np

import bayescov
from bayescov.model.files import parse_settings
from bayescov.ode.catalogue import GENERAL, NIRMATRELVIR
from bayescov.prediction.trials import efficacy_of

ARM = "Nirmatrelvir + Ritonavir"


def general_with_kinetics():
    system = NIRMATRELVIR.extended(
        equations={name: GENERAL.equations[name] for name in ("B", "age")},
        definitions=GENERAL.definitions,
        initial=GENERAL.initial,
        constants=GENERAL.constants,
    )
    general = bayescov.read_model("general").model_dump()
    kinetics = bayescov.read_model("trial-kinetics").treatment
    dosing = kinetics.model_dump(include={"by_arm", "efficacy", "dose", "dose_every"})
    changes = {"system": system, "treatment": general["treatment"] | dosing}
    return parse_settings(general | changes, "general with kinetics")


def main():
    trial = bayescov.read_cohort("platcov2024")
    arms = trial.arms
    cohort = trial.select(arms.loc[arms["control"] | (arms["arm"] == ARM), "id"])
    run = bayescov.fit_hierarchical(cohort, general_with_kinetics())
    print(run.verdict)
    for label, draws in {
        "IC50 in people over that in vitro": 10 ** -run.posterior["log10_potency"].values,
        "Share of production blocked": efficacy_of(run, ARM),
    }.items():
        median, lower, upper = np.quantile(draws, [0.5, 0.025, 0.975])
        print(f"{label}: {median:.3g} (95%: {lower:.3g} to {upper:.3g})")


if __name__ == "__main__":
    main()
