"""What programs may rely on: names, signatures, flags, output files and their columns.

released_interface.json is this module's output at the last release, and is never edited.
"""

import csv
import dataclasses
import inspect
import json
import sys
import tempfile
from pathlib import Path

import typer

import bayescov
import bayescov.plots
from bayescov.cli import app

RUNS = Path(__file__).parents[1] / "run/released/format1"


def _signature(function):
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def functions():
    found = {
        f"{module.__name__}.{name}": getattr(module, name)
        for module in (bayescov, bayescov.plots)
        for name in module.__all__
    }
    return {
        n: [] if n.endswith("Error") else _signature(f) for n, f in found.items() if callable(f)
    }


def flags(command=None, path=""):
    command = command or typer.main.get_command(app)
    if hasattr(command, "commands"):
        parts = (flags(inner, f"{path} {name}".strip()) for name, inner in command.commands.items())
        return {name: found for part in parts for name, found in part.items()}
    arguments = iter(range(9))
    return {
        path: {
            p.opts[0] if p.opts[0].startswith("-") else f"argument {next(arguments)}": [
                p.required,
                None if p.default is None else str(p.default),
                bool(p.multiple or p.nargs == -1),
            ]
            for p in command.params
        }
    }


def _attributes(result):
    fields = [field.name for field in dataclasses.fields(result)]
    members = [name for name in {*fields, *dir(result)} if not name.startswith("_")]
    return sorted(members + [f"findings[{key}]" for key in getattr(result, "findings", ())])


def outputs(folder):
    """Of every command that needs no sampling: each file's columns, and each result's members."""
    mle, posterior = (bayescov.load_run(RUNS / name) for name in ("mle", "hierarchical"))
    results = {"run": posterior, "mle run": mle, "cohort": mle.cohort, "assay": mle.cohort.assay}
    for kind, run in (("mle", mle), ("hierarchical", posterior)):
        bayescov.write_report(run, out=folder / kind)
        for name in ("predict", "reinfect", "treat"):
            results[name] = getattr(bayescov, name)(run, draws=20, out=folder / kind)
    results["forecast"] = bayescov.forecast(posterior, mle.cohort, out=folder / "forecast")
    results["finding"] = bayescov.validate_prior(mle.cohort, out=folder / "prior")
    unsaved = dataclasses.replace(posterior, path=None)
    bayescov.compare([unsaved, unsaved], folds=0, out=folder / "compare")
    bayescov.fit_mle(mle.cohort, out=folder / "fit", cores=1, progress=False)
    files = {
        path.relative_to(folder).as_posix(): (
            next(csv.reader(path.read_text("utf-8").splitlines())) if path.suffix == ".csv" else []
        )
        for path in sorted(folder.rglob("*.*"))
    }
    return {"files": files, "members": {name: _attributes(x) for name, x in results.items()}}


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        parts = {"functions": functions(), "flags": flags(), **outputs(Path(scratch))}
    lines = {
        k: [f"  {json.dumps(n)}: {json.dumps(v)}" for n, v in p.items()] for k, p in parts.items()
    }
    blocks = [f' "{name}": {{\n' + ",\n".join(part) + "\n }" for name, part in lines.items()]
    sys.stdout.write("{\n" + ",\n".join(blocks) + "\n}\n")
