"""Does a drug that acts on the virus alone explain PANORAMIC's lower titres in the treated arm?"""

from dataclasses import replace

import bayescov


def without_later_titres_of_the_treated(cohort):
    titres = cohort.measurements
    treated = titres["id"].isin(cohort.arms.loc[~cohort.arms["control"], "id"])
    return replace(cohort, measurements=titres[~treated | (titres["time"] <= 0)])


def main():
    cohort = bayescov.read_cohort("panoramic2024")
    run = bayescov.fit_hierarchical(without_later_titres_of_the_treated(cohort), "antibody")
    print(run.verdict)
    # The hidden titres come back only as the observation that the prediction stands beside.
    unblinded = replace(run, cohort=replace(run.cohort, measurements=cohort.measurements))
    print(bayescov.trial(unblinded).findings["antibody_difference"].sentence)


if __name__ == "__main__":
    main()
