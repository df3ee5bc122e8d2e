"""Whatever was released is still there, and in its place."""

import json
from pathlib import Path

from project import interface

RELEASED = json.loads(Path(__file__).with_name("released_interface.json").read_text("utf-8"))


def test_functions_take_what_they_took():
    current = interface.functions()
    for name, released in RELEASED["functions"].items():
        positional = [p for p in released if p[1] == "POSITIONAL_OR_KEYWORD"]
        assert current[name][: len(positional)] == positional, name
        assert [p for p in released if p not in current[name]] == [], name
        added = [p for p in current[name] if p not in released]
        assert all(p[2] is not None or p[1] == "VAR_KEYWORD" for p in added), name


def test_commands_take_what_they_took():
    current = interface.flags()
    for name, released in RELEASED["flags"].items():
        for flag, (required, default, repeats) in released.items():
            now = current[name][flag]
            assert (now[0], now[2]) == (required, repeats), (name, flag)
            # The default folders are tested where they are written to.
            assert flag == "--out" or now[1] in (default, f"{default}.0"), (name, flag)
        assert not any(current[name][flag][0] for flag in current[name].keys() - released), name


def test_files_columns_and_members_are_kept(tmp_path):
    current = interface.outputs(tmp_path)
    for name, columns in RELEASED["files"].items():
        assert current["files"][name][: len(columns)] == columns, name
    for name, members in RELEASED["members"].items():
        assert set(members) - set(current["members"][name]) == set(), name
