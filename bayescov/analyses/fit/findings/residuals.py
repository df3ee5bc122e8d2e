"""Leave-one-out quantile residuals, which are standard normal with or without censoring."""

import numpy as np
import pandas as pd
from arviz_stats.base import array_stats
from scipy import special, stats

from bayescov.analyses.fit.findings.bins import time_bins
from bayescov.evaluation.conventions import FALSE_ALARM, once_a_run
from bayescov.evaluation.loo import left_out
from bayescov.model.outputs.rna import SWABS
from bayescov.report.findings import Finding
from bayescov.run import HierarchicalRun
from bayescov.solver import Floats

# In a large cohort even a gap that matters to nobody is significant.
_NEGLIGIBLE_GAP = 0.02
_LIMIT = f"{1 - FALSE_ALARM:.0%} limit"
_SWAB_COLUMNS = ["id", "time", "value", "censored", "predicted", "probability_negative", "pit"]


def uniformity(pit: Floats) -> dict[str, float]:
    """Kolmogorov's distance with its limit, and ArviZ's test, which allows for dependent PITs."""
    residual = pd.Series(special.ndtri(pit))
    return {
        "mean residual": residual.mean(),
        "SD": residual.std(),
        "distance from uniform": stats.kstest(pit, "uniform", method="asymp").statistic,
        _LIMIT: special.kolmogi(FALSE_ALARM) / np.sqrt(len(pit)),
        "p": float(array_stats.uniformity_test(pit)[0]),
    }


@once_a_run
def residuals(run: HierarchicalRun) -> Finding:
    table = pd.DataFrame(
        uniformity(rows["pit"].to_numpy()) | {"output": output}
        for output, rows in left_out(run).items()
    )
    significant = table["p"] < FALSE_ALARM / len(table)
    sizeable = table["distance from uniform"] > _NEGLIGIBLE_GAP
    verdicts = [
        f"For {row['output']}, the PITs are {'not' if departs else 'close to'} uniform: their "
        f"distribution departs by at most {row['distance from uniform']:.3f} (p = {row['p']:.2g})."
        for row, departs in zip(table.to_dict("records"), significant & sizeable, strict=True)
    ]
    sentence = (
        "A swab's probability integral transform (PIT) is the probability, given all the other "
        "swabs, of seeing less virus than it showed. A censored swab says only that the PIT lies "
        "in a range, so it gets a random value in that range. If the model is right, PITs are "
        "uniform, and their normal scores, the residuals, have mean 0 and SD 1 at all times.\n"
        + " ".join(verdicts)
    )

    swabs = left_out(run)[SWABS][_SWAB_COLUMNS]
    swabs = swabs.assign(residual=special.ndtri(swabs["pit"]))
    index, bins = time_bins(run.cohort)
    by_time = swabs["residual"].groupby(index)
    grid = np.linspace(0, 1, 201)
    excess = stats.ecdf(swabs["pit"]).cdf.evaluate(grid) - grid
    return Finding(
        "residuals",
        "Residuals and PIT",
        "warn" if (significant & sizeable).any() else "pass",
        sentence,
        table,
        {
            "swabs": swabs,
            "by_time": bins.assign(mean=by_time.mean(), sd=by_time.std()),
            "pit": pd.DataFrame({"pit": grid, "excess": excess, "limit": table[_LIMIT][0]}),
        },
    )
