"""Whether the fit converged, and on which data."""

import pandas as pd

from bayescov.report.findings import Finding
from bayescov.run import Run


def verdict(run: Run) -> Finding:
    lines = [run.verdict]
    if failed := run.details["failed_solves"]:
        lines.append(
            f"The equations could not be solved at {failed:,} of the points tried, which were "
            "rejected. A few such points, far from any good fit, are harmless."
        )
    return Finding("verdict", "Verdict", "pass" if run.converged else "fail", "\n".join(lines))


def data_used(run: Run) -> Finding:
    cohort, assay = run.cohort, run.cohort.assay
    time = cohort.swabs["time"]
    lowest, highest = cohort.swabs["limit"].agg(["min", "max"])
    limits = [
        f"The detection limit is {lowest:g} {assay.unit}"
        if lowest == highest
        else f"Each swab has its own detection limit, from {lowest:g} to {highest:g} {assay.unit}"
    ]
    others = {"quantification": assay.quantification_limit, "upper": assay.upper_limit}
    limits += [f"the {name} limit {at:g}" for name, at in others.items() if at is not None]
    used = (
        f"{cohort.name}: {cohort.describe()}. {cohort.time_label}: {time.min():g} to "
        f"{time.max():g}. {', and '.join(limits)}"
    )
    aside = cohort.set_aside
    lines = [f"{used}.{' Nothing was set aside.' * aside.empty}", *cohort.warnings]
    if cohort.citation:
        lines.append(f"Source: {cohort.citation}")
    reasons = aside.groupby("reason", sort=False)
    table = pd.DataFrame({"rows": reasons["row"].nunique(), "people": reasons["id"].nunique()})
    return Finding(
        "data_used",
        "Data used and set aside",
        "warn" if cohort.warnings else "info",
        "\n".join(lines),
        table.rename_axis("set aside because").reset_index(),
        {"set_aside": aside},
    )


def provenance(run: Run) -> Finding:
    details = run.details
    versions = ", ".join(f"{name} {number}" for name, number in details["versions"].items())
    sentence = (
        f"Fitted on {details['created'][:10]} in {details['seconds']:,.0f} s with seed {run.seed}, "
        f"using the equations {run.settings.system.name}. The run's settings.json holds the whole "
        f"model, and its cohort.json the data (fingerprint {run.data_fingerprint[:12]}).\n"
        f"Versions: {versions}."
    )
    return Finding("provenance", "How this fit was made", "info", sentence)
