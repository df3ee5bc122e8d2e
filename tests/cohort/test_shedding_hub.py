import numpy as np
import pytest

from bayescov import InputError, read_cohort

STUDY = """
title: Made up
analytes:
  swab: &swab {biomarker: SARS-CoV-2, unit: gc/swab, reference_event: symptom onset,
    limit_of_detection: 10, limit_of_quantification: 1e3}
  again: *swab
participants:
- patient_id: 007
  attributes: {age: 31, vaccinated: unknown}
  measurements:
  - {analyte: swab, time: -1, value: 1e6}
  - {analyte: again, time: 0, value: 5}
  - {analyte: swab, time: 3, value: positive}
  - {analyte: swab, time: 5, value: negative}
  - {analyte: swab, time: unknown, value: 100000}
  - {analyte: swab, time: 6, value: inconclusive}
- attributes: {age: 40, vaccinated: true}
  measurements: [{analyte: swab, time: 2, value: 100000.0}]
"""


@pytest.fixture
def read(tmp_path):
    def read(text, name="study.yaml", **options):
        (tmp_path / name).write_text(text)
        return read_cohort(tmp_path / name, **options)

    return read


def test_the_file_states_its_limits_unit_and_origin(read):
    cohort = read(STUDY, analyte="swab")
    rows = cohort.swabs[["id", "time", "value", "censored"]].to_numpy().tolist()
    assert rows == [["007", -1, 6, 0], ["007", 3, 3, 2], ["007", 5, 1, 1], ["2", 2, 5, 0]]
    assert (cohort.origin, cohort.assay.unit) == ("symptoms", "log10 copies/swab")
    assert cohort.covariates["age"].tolist() == [31, 40]
    assert len(cohort.set_aside) == len(cohort.warnings) == 2
    assert read(STUDY, analyte="swab", limit=100).assay.limit == 2


BOMB = "a0: &a0 [x, x]\n" + "".join(f"a{i + 1}: &a{i + 1} [*a{i}, *a{i}]\n" for i in range(40))


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("a.yaml", STUDY, "--analyte one of 'swab', 'again'"),
        ("a.yaml", "[" * 5000 + "]" * 5000, "nested more than 32"),
        ("a.yaml", BOMB, "aliases"),
        ("a.yaml", "a: &a [*a]", "aliases"),
        ("a.yaml", "a: [", "not valid YAML"),
        ("a.yaml", "!!python/object/apply:print [hello]", "not in Shedding Hub's format"),
        ("a.toml", "file = " + "[" * 5000 + "]" * 5000, "nested more than 32"),
        ("a.toml", "a." * 100 + "a = 1", "nested more than 32"),
    ],
    ids=range(8),
)
def test_refusals(read, name, text, words):
    with pytest.raises(InputError, match=words):
        read(text, name)


def test_hakkis_yaml_holds_the_loads_of_its_csv(data_dir):
    cohort = read_cohort(data_dir / "hakki2022onset.yaml", analyte="symptomatic_PCR")
    assert "no detection limit" in cohort.warnings[0]
    assert (cohort.origin, cohort.assay.unit) == ("symptoms", "log10 copies/mL")
    ours, theirs = (
        c.swabs.query("censored == 0")["value"] for c in (cohort, read_cohort("hakki2022"))
    )
    assert len(ours) > 300
    assert np.isin(ours.round(4), theirs.round(4)).all()


def test_a_number_below_the_only_limit_is_still_a_detection(read):
    text = STUDY.replace("limit_of_detection: 10", "limit_of_detection: unknown")
    assert read(text, analyte="swab").assay.limit == 3
    cohort = read(text.replace("value: 1e6", "value: 200"), analyte="swab")
    assert cohort.swabs["censored"].tolist() == [0, 2, 1, 0]
    assert cohort.swabs["value"][0] == pytest.approx(np.log10(200))
    assert "198 is assumed" in cohort.warnings[0]
