from dataclasses import replace

import numpy as np
import pytest

import bayescov
from bayescov.cohort import Assay
from bayescov.inference.observation import Observation
from bayescov.inference.settings import parse_settings, read_settings


@pytest.fixture(scope="session")
def every_option():
    """A cohort in copies/mL with every kind of censoring, and a model that uses every option."""
    content = read_settings("hierarchical-onset-student").model_dump() | {
        "shared": {"d_I": {"mean": 0.39, "sd": 0.1}},
        "covariates": [{"column": "group", "on": ["p_B"]}, {"column": "age", "on": ["p_V"]}],
    }
    settings = parse_settings(content, "test")
    cohort = bayescov.read_cohort("example")
    cohort = cohort.select(cohort.ids[:8])
    assay = Assay("log10", 0.0, 1.0, limit=1.5, quantification_limit=3.0, upper_limit=7.5)
    log_load = cohort.assay.log10_load(cohort.swabs["value"].to_numpy())
    limit = np.resize([1.5, 2.2, 0.9], len(log_load))
    value, censored = Observation(assay, settings.noise).report(log_load, limit)
    swabs = cohort.swabs.assign(value=value, censored=censored, limit=limit)
    covariates = cohort.covariates.assign(age=np.linspace(20, 60, 8))
    return replace(cohort, assay=assay, swabs=swabs, covariates=covariates), settings
