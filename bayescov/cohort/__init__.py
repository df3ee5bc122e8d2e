"""From a file to a cohort of swabs."""

from bayescov.cohort.assay import MEASURED, NASAL, NEGATIVE, SATURATED, UNQUANTIFIED, Assay
from bayescov.cohort.cohort import Cohort
from bayescov.cohort.downloads import download, study_file
from bayescov.cohort.origins import Origin
from bayescov.cohort.read import Data, explain_cohort, read_cohort

__all__ = [
    "MEASURED",
    "NASAL",
    "NEGATIVE",
    "SATURATED",
    "UNQUANTIFIED",
    "Assay",
    "Cohort",
    "Data",
    "Origin",
    "download",
    "explain_cohort",
    "read_cohort",
    "study_file",
]
