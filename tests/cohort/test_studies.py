import numpy as np
import pandas as pd
import pytest

from bayescov.analyses.check.account import cohort_csv, csv_options
from bayescov.cohort import NASAL, read_cohort, study_file
from bayescov.support.errors import InputError


@pytest.mark.parametrize(
    ("study", "people", "kinds", "levels"),
    [
        ("ke2022", 56, [642, 99], {"lineage": {"Alpha": 14, "Other": 42}}),
        ("ke2022-saliva", 56, [648, 193], {"lineage": {"Alpha": 14, "Other": 42}}),
        ("hakki2022", 50, [528, 224], {"vaccinated": {"no": 28, "yes": 22}}),
        ("wagstaffe2024", 18, [426, 98, 59], {}),
        (
            "kissler2023",
            1991,
            [14893, 6661],
            {"infection": {"first": 1796, "second": 193, "later": 2}},
        ),
    ],
)
def test_public_studies_and_their_plain_csv(data_dir, read, study, people, kinds, levels):
    cohort = read_cohort(study)
    assert (len(cohort.ids), list(np.bincount(cohort.swabs["censored"]))) == (people, kinds)
    assert cohort.covariates.notna().all(axis=None)
    for name, counts in levels.items():
        assert cohort.covariates[name].value_counts().to_dict() == counts
    again = read(cohort_csv(cohort), **csv_options(cohort))
    assert (again.fingerprint(), again.origin) == (cohort.fingerprint(), cohort.origin)


def test_ke2022_is_the_default_and_has_the_people_of_the_paper(data_dir, read):
    cohort = read_cohort()
    assert (cohort.name, cohort.assay, cohort.warnings) == ("ke2022", NASAL, ())
    estimates = pd.read_csv(study_file("ke2022", "ke2022_parameters.txt"), sep=r"\s+", dtype=str)
    assert set(cohort.ids) <= set(estimates["ID"])
    assert (cohort.swabs["time"] > 0).sum() == 739
    assert cohort.covariates["first_indexed_time"]["443108"] == -4
    assert read(cohort_csv(cohort)).fingerprint() == cohort.fingerprint()


def test_without_the_download_the_default_is_the_example(tmp_path, monkeypatch):
    monkeypatch.setenv("BAYESCOV_DATA_DIR", str(tmp_path))
    cohort = read_cohort()
    assert (cohort.name, cohort.synthetic) == ("example", True)
    assert "ke2022 has not been downloaded" in cohort.warnings[-1]
    with pytest.raises(InputError, match=r"bayescov data ke2022.*ke2022\.xlsx"):
        read_cohort("ke2022")


def test_a_description_of_ones_own(tmp_path):
    (tmp_path / "swabs.csv").write_text("who,t,y,arm\na *,-7,30,1\na,0,20,1\nb,0,25,2\nc,0,21,\n")
    path = tmp_path / "trial.toml"
    path.write_text(
        'format = 1\nfile = "swabs.csv"\ncitation = "Us"\nid = "who"\nid_marks = "*"\ntime = "t"\n'
        'value = "y"\nscale = "cn"\norigin = "peak"\nearliest_day = 0\n[covariates]\n'
        'arm = { column = "arm", levels = { 1 = "drug" }, other = "none", missing = "unknown" }\n'
    )
    cohort = read_cohort(path)
    assert (cohort.name, cohort.citation) == ("trial", "Us")
    assert cohort.covariates["arm"].to_dict() == {"a": "drug", "b": "none", "c": "unknown"}
    assert cohort.warnings == ("The description leaves out 1 positive swab before day 0, of 'a'.",)
    assert list(read_cohort(path, days_to_peak=8).swabs["time"]) == [1, 8, 8, 8]
    path.write_text('file = "swabs.csv"\nscael = "cn"\n')
    with pytest.raises(InputError, match=r"trial\.toml: unknown key scael"):
        read_cohort(path)
