import tomllib
from pathlib import Path

import pandas as pd
import pytest

from bayescov import InputError, check, read_cohort

CASES = Path(__file__).parents[2] / "cohort/cases"
CT = {"intercept": 11.34, "slope": -0.277, "limit": 40}


def saved(data, path, **options):
    cohort = check(data, csv=True, save=path, **options)
    unnamed = {"name": "", "warnings": []}
    assert read_cohort(path).to_dict() | unnamed == cohort.to_dict() | unnamed
    return tomllib.loads(path.read_text(encoding="utf-8"))


@pytest.mark.parametrize(
    ("name", "options", "stated"),
    [
        ("lod_flag.csv", {}, {"censored": [["<LOD", "1"]], "limit": 2.9, "id": "id"}),
        ("lod_column.csv", {}, {"limit_column": "LOD", "scale": "copies", "decimal": "point"}),
        ("natural_log.csv", {"limit": 2}, {"scale": "ln", "origin": "infection"}),
        ("missing_code.csv", {"missing": -99}, {"covariates": {"age": {"column": "age"}}}),
        ("arm_spellings.csv", {"arm": "arm"}, {"control": "No drug", "origin": "treatment"}),
        ("arm_spellings.csv", {"arm": "arm"}, {"course": {"Drug 200 mg": 5}, "slope": -0.25}),
        ("excel_half_swapped.xlsx", CT | {"origin": "peak"}, {"date_order": "dmy"}),
        ("wide_two_sites.csv", CT | {"where": "site=nose"}, {"time_unit": "days", "scale": "ct"}),
        (
            "negatives_in_ct_column.csv",
            {"output": "cycles=Ct", "limit": 2, "last_day": 3},
            {"output": {"cycles": {"column": "Ct", "scale": "ct", "unit": "Ct"}}, "last_day": 3},
        ),
        ("ids_restart.csv", {"id": "STUDY+ID", "scale": "log10", "limit": 2}, {"time": "TIME"}),
    ],
)
def test_the_description_states_the_choices_and_gives_the_cohort(tmp_path, name, options, stated):
    description = saved(CASES / name, tmp_path / "new/study.toml", **options)
    assert {key: description[key] for key in stated} == stated


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("wagstaffe2024-cultures", {}),
        ("platcov-remdesivir", {}),
        ("hakki2022onset.yaml", {"analyte": "symptomatic_PCR"}),
    ],
)
def test_public_studies_can_be_saved(data_dir, tmp_path, name, options):
    data = data_dir / name if "." in name else name
    assert "origin" in saved(data, tmp_path / "study.toml", **options)


def test_a_choice_that_says_less_than_its_column_is_left_as_a_comment(tmp_path):
    table = tmp_path / "lab.csv"
    table.write_text("id,day,log10 VL,CENS\na,0,7,-1\na,1,8,-1\na,2,5,0\na,3,2,1\n")
    assert "censored" not in saved(table, tmp_path / "lab.toml")
    assert '# censored = [["CENS", "1"]]' in (tmp_path / "lab.toml").read_text()


def test_users_text_stays_text_and_corrections_are_kept(tmp_path):
    table, path = tmp_path / "lab.csv", tmp_path / "lab.toml"
    heading = 'a"] = 1 # \\u\x01\x1b'
    pd.DataFrame({"id": ["a"], "day": 1, "cn": 20, heading: "x\x7f"}).to_csv(table, index=False)
    assert list(saved(table, path)["covariates"]) == [heading]
    path.write_text(path.read_text().replace("limit = 42.0", "limit = 38"))
    for target, words in ((path, "there already"), (table, r"ending in \.toml")):
        with pytest.raises(InputError, match=words):
            check(table, save=target)
    assert read_cohort(path).assay.limit == 38
    with pytest.raises(InputError, match="names a file"):
        check(pd.read_csv(table), save=tmp_path / "frame.toml")
