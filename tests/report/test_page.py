import base64
import re

import pandas as pd
import pytest

from bayescov import InputError
from bayescov.report.findings import Finding
from bayescov.report.page import Illustration, Section, write_page
from bayescov.report.style import new_figure, shared_legend
from bayescov.support.files import read_csv


def test_the_page_embeds_the_files_that_lie_beside_it(tmp_path):
    table = pd.DataFrame({"x": [1.23456789]})
    finding = Finding("a", "Title", "warn", "One.\nTwo.", table, {"more": table})
    sections = [Section(finding, [Illustration("b", new_figure()[0], "Caption")])]
    page = write_page(tmp_path / "p.html", "Page", sections, pdf=True).read_text("utf-8")

    assert {p.name for p in tmp_path.iterdir()} == {
        "p.html",
        "a.csv",
        "a_more.csv",
        "b.png",
        "b.pdf",
    }
    (embedded,) = re.findall('src="data:image/png;base64,(.*?)"', page)
    assert base64.b64decode(embedded) == (tmp_path / "b.png").read_bytes()
    assert (tmp_path / "b.pdf").read_bytes().startswith(b"%PDF")
    assert all(text in page for text in ("<p>One.</p>", "<p>Two.</p>", "Caution", ">1.23<"))
    assert not re.search("https?:|<script|<link|Synthetic", page)


def test_a_long_table_is_cut_on_the_page_and_whole_in_its_file(tmp_path):
    table = pd.DataFrame({"id": [f"p{i}" for i in range(2000)]})
    sections = [Section(Finding("a", "Title", "info", "", table))]
    page = write_page(tmp_path / "p.html", "Page", sections).read_text("utf-8")
    assert "the first 60 of 2,000 rows" in page
    assert page.count("<td") == 60
    assert read_csv(tmp_path / "a.csv").equals(table)


def test_markup_stays_text_wherever_it_is_given(tmp_path):
    text = '"><b>A&B</b>'
    finding = Finding("a", text, "info", text, pd.DataFrame({text: [text]}))
    sections = [Section(finding, [Illustration("b", new_figure()[0], text)])]
    page = write_page(tmp_path / "p.html", text, sections, subtitle=text).read_text("utf-8")
    assert "<b>" not in page
    assert "&lt;b&gt;A&amp;B&lt;/b&gt;" in page


def test_users_text_is_never_typeset_but_powers_of_ten_are(tmp_path):
    text = "$a_$"
    figure, (bars, curve) = new_figure(1, 2)
    bars.bar([text, "$b^$"], [1, 2], label=text)
    bars.set(title=text, ylabel=text, yscale="log")
    curve.plot([0, 1], label="_hidden")
    curve.set_yticks([0], [text])
    curve.annotate(text, (0, 0))
    figure.suptitle(text, wrap=True)
    shared_legend(figure)
    sections = [Section(Finding("a", "Title", "info", ""), [Illustration("b", figure, "")])]
    write_page(tmp_path / "p.html", "Page", sections, pdf=True)
    assert [entry.get_text() for entry in figure.legends[0].texts] == [text, "_hidden"]
    assert not any(label.get_parse_math() for label in bars.get_xticklabels())
    assert all(label.get_parse_math() for label in bars.get_yticklabels())


def test_a_folder_that_cannot_be_written_is_bad_input(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="--out"):
        write_page(tmp_path / "file" / "p.html", "Page", [])
