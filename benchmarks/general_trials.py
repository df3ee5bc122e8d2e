"""What `general` finds in the PLATCOV trials of ivermectin, remdesivir and favipiravir."""

import sys
import time

import bayescov

STUDIES = ("platcov-ivermectin", "platcov-remdesivir", "platcov-favipiravir")
QUANTITIES = ["efficacy", "clearance_ratio", "load_difference"]


def main(*studies):
    for study in studies or STUDIES:
        started = time.perf_counter()
        run = bayescov.fit_hierarchical(study, "general", progress=False)
        print(f"{study}, in {time.perf_counter() - started:.0f} s: {run.verdict}")
        table = bayescov.trial(run).table
        print(table[table["quantity"].isin(QUANTITIES)].round(2).to_string(index=False), flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
