"""How a measured value relates to viral load."""

from dataclasses import dataclass
from typing import Any, Literal

# What the `censored` column of a cohort holds.
MEASURED, NEGATIVE, UNQUANTIFIED, SATURATED = 0, 1, 2, 3


@dataclass(frozen=True)
class Assay:
    """The line log10 V = intercept + slope × value, and its limits, on the scale of the values.

    `limit` is the detection limit of a swab that states none of its own, such as a future one.
    """

    scale: Literal["cn", "ct", "log10"]
    intercept: float
    slope: float
    limit: float
    quantification_limit: float | None = None
    upper_limit: float | None = None
    load_unit: str = "copies/mL"

    @property
    def unit(self) -> str:
        return {"cn": "CN", "ct": "Ct", "log10": f"log10 {self.load_unit}"}[self.scale]

    @property
    def sign(self) -> float:
        """+1 where a higher value means more virus, −1 for cycle counts."""
        return 1.0 if self.slope > 0 else -1.0

    def log10_load(self, value: Any) -> Any:
        return self.intercept + self.slope * value

    def value(self, log10_load: Any) -> Any:
        return (log10_load - self.intercept) / self.slope


# Ke et al. 2022, doi:10.1038/s41564-022-01105-z
NASAL = Assay("cn", intercept=11.35, slope=-0.25, limit=42.0)
