"""Giving a table's columns the uses that the options name, before any cell is read."""

from bayescov.cohort.cells import listed, text
from bayescov.cohort.codes import blank_missing
from bayescov.cohort.columns import Layout, find_layout
from bayescov.cohort.doses import dose_columns
from bayescov.cohort.options import Options
from bayescov.cohort.table import Table

_ROLES = {
    "replicate": "tells the swabs of one visit apart",
    "infection": "the infection's number",
    "interval": "days since the infection before",
    "arm": "the trial's arm",
    "control_gene": "the Ct of the control gene",
    "culture": "culture",
    "antigen": "antigen test",
}


def _ignore_columns(table: Table, options: Options) -> None:
    for column in {table.find(name, "--ignore") for name in options.ignore}:
        table.header[column] = ""
    if options.ignore:
        table.notes.append(f"Nothing is read from {listed(options.ignore)}.")


def _join_ids(table: Table, name: str) -> list[int]:
    """For --id A+B, add a column of that name. Returns the columns that it was made from."""
    if "+" not in name or name.strip() in map(text, table.header):
        return []
    parts = [table.find(part, "--id") for part in name.split("+")]
    table.header.append(name.strip())
    for cells in table.rows.values():
        names = [text(cells[part]) for part in parts]
        cells.append("" if "" in names else ":".join(names))
    return parts


def arrange(table: Table, options: Options) -> Layout:
    _ignore_columns(table, options)
    id_parts = _join_ids(table, options.id or "")
    claimed = {
        option: table.find(name, f"--{option.replace('_', '-')}")
        for option in (*_ROLES, "symptom_days")
        if (name := getattr(options, option)) is not None
    }
    outputs = {name: table.find(own.column, "--output") for name, own in options.output.items()}
    # An output that picks its rows may share the column of the results.
    taken = {*claimed.values(), *(i for n, i in outputs.items() if not options.output[n].where)}
    chosen = (options.id, options.time, options.value, options.origin_column)
    header = [
        "" if i in taken and text(heading) not in chosen else heading
        for i, heading in enumerate(table.header)
    ]
    layout = find_layout(header, options, table.source)
    layout.roles.update({claimed[option]: _ROLES[option] for option in claimed.keys() & _ROLES})
    for name, column in outputs.items():
        layout.roles[column] = f"the output {name}"
        layout.outputs.add(column)
        for heading in options.output[name].where:
            layout.roles[table.find(heading, f"output.{name}.where")] = "picks rows"
    layout.roles.update(dict.fromkeys(id_parts[-1:], "part of the person's id"))
    for option in ("id", "time", "value"):
        if (column := getattr(layout, option)) is not None:
            table.choices[option] = text(table.header[column])

    # Results have codes of several kinds, which are read together. Names are never codes.
    conditions = {table.find(name, "--where") for name in options.where}
    conditions |= {table.find(name, "--censored") for name, _ in options.censored}
    own_codes = {claimed.get(option) for option in ("culture", "antigen", "arm")}
    spared = {layout.id, *layout.results, *conditions, *own_codes}
    others = [column for column in range(len(table.header)) if column not in spared]
    blank_missing(table, options.missing, others, times=(layout.time, layout.origin))
    layout.roles.update(dict.fromkeys(dose_columns(table, layout, options).values(), "doses"))
    return layout
