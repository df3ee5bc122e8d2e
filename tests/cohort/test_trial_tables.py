"""The last day, the control gene and the analysis population."""

import json

import numpy as np
import pandas as pd
import pytest

from bayescov import InputError, read_cohort
from bayescov.cohort import Cohort
from bayescov.cohort.visits import visit_means

TIMES = "id,day,cn\na,0,20\na,5,25\na,5.4,26\na,5.5,27\na,5.9,28\na,6,29\n"
GENE = "id,day,Ct N,Ct B\na,0,20,24\na,0,21,26\na,3,30,\na,5,ND,27.5\n"
CT = {"intercept": 12, "slope": -0.3, "limit": 40}


def described(tmp_path, table, keys):
    (tmp_path / "lab.csv").write_text(table)
    (tmp_path / "lab.toml").write_text(f'file = "lab.csv"\n{keys}')
    return read_cohort(tmp_path / "lab.toml")


@pytest.mark.parametrize(
    ("keys", "last"),
    [
        ("last_day = 5", 5.4),
        ("last_day = 5.5", 5.5),
        ("last_day = 0", 0),
        ("last_day = 5\nlast_day_margin = 1", 5.9),
        ("last_day = 5\nlast_day_margin = 0", 5),
    ],
)
def test_the_last_day_keeps_that_days_visit(tmp_path, keys, last):
    cohort = described(tmp_path, TIMES, keys)
    assert cohort.swabs["time"].max() == last
    assert len(cohort.swabs) + cohort.set_aside["reason"].str.startswith("after day").sum() == 6


def test_a_last_day_before_every_swab_is_refused(read):
    with pytest.raises(InputError, match="every swab is after day -1"):
        read(TIMES, last_day=-1)


def test_the_control_gene_stays_with_its_swab(read):
    cohort = read(GENE, control_gene="Ct B", **CT)
    plain = read(GENE, value="Ct N", **CT)
    np.testing.assert_equal(cohort.swabs["control_gene"].values, [24, 26, np.nan, 27.5])
    assert "control_gene" not in plain.swabs
    assert cohort.fingerprint() == plain.fingerprint()
    again = Cohort.from_dict(json.loads(json.dumps(cohort.to_dict(), allow_nan=False)))
    assert again.swabs.equals(cohort.swabs)
    assert visit_means(cohort, 0.1).swabs["control_gene"][0] == 25


def test_a_failed_or_impossible_control_gene_is_named(read):
    failed = read(GENE.replace("27.5", "Undetermined"), control_gene="Ct B", **CT)
    assert failed.warnings[0].startswith("Row 5, column 'Ct B': the control gene was not detected")
    with pytest.raises(InputError, match=r"row 5.*'0' is not a Ct"):
        read(GENE.replace("27.5", "0"), control_gene="Ct B", **CT)
    coded = read(GENE.replace("27.5", "0"), control_gene="Ct B", missing=0, **CT)
    assert coded.swabs["control_gene"].count() == 2


@pytest.mark.parametrize(
    ("rule", "people"),
    [
        ('where = { ok = "no" }', ["b"]),
        ('where = { ok = "yes" }\ncolumn = "day"\nreaches = 3', ["a"]),
        ('where = { day = 0 }\ncolumn = "cn"\nmean_above = 21', ["b"]),
    ],
)
def test_rules_for_inclusion(tmp_path, rule, people):
    table = "id,day,cn,ok\na,0,20,yes\na,0,22,yes\na,3,30,yes\nb,0,25,yes\nb,4,30,no\nc,1,20,yes\n"
    cohort = described(tmp_path, table, f'[[inclusion]]\nreason = "why"\n{rule}')
    assert (cohort.ids, set(cohort.set_aside["reason"])) == (people, {"why"})


def test_an_incomplete_rule_is_refused(tmp_path):
    with pytest.raises(InputError, match="column with reaches"):
        described(tmp_path, TIMES, "[[inclusion]]\nreaches = 3")


@pytest.mark.parametrize(
    ("study", "file", "day", "below", "people"),
    [
        ("platcov2024", "platcov2024", 7, 8, [65, 58, 84]),
        ("platcov-ivermectin", "platcov_ivermectin", 7, 8, [45, 41, 10]),
        ("platcov-remdesivir", "platcov_remdesivir", 7, 8, [64, 67]),
        ("platcov-favipiravir", "platcov_favipiravir", 7, 8, [114, 126]),
        ("adastra", "adastra_influenza", 5, 5.5, [163, 196, 200, 170]),
    ],
)
def test_the_published_analysis_populations(data_dir, study, file, day, below, people):
    cohort = read_cohort(study, last_day=day)
    assert cohort.arms.groupby("arm").size().tolist() == people
    assert cohort.covariates[["site", "symptom_days"]].notna().all(axis=None)
    table = pd.read_csv(data_dir / f"{file}.csv", dtype={"ID": str})
    table = table[table["ID"].isin(cohort.ids) & (table["Time"] < below)]
    swabs = cohort.swabs.sort_values("row")
    np.testing.assert_allclose(
        swabs[["time", "value", "control_gene"]], table[["Time", "log10_viral_load", "CT_RNaseP"]]
    )
    assert (swabs["censored"] == 1).tolist() == (table["censor"] == "left").tolist()
