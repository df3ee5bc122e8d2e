"""However a table is saved, it gives the cohort of the clean file, or a message."""

import csv
import io
import random
from datetime import date, timedelta

import pytest

from bayescov.support.errors import InputError

OPTIONS = {"origin": "first-positive", "intercept": 12, "slope": -0.3, "limit": 40}


def random_rows(rng):
    rows = []
    for person in rng.sample(["007", "012", "Zoë", "P 4", "NA", "a,b", "1e3", "x;y"], 4):
        start, weight = date(2021, rng.randint(1, 12), 13), round(rng.uniform(50, 90), 1)
        for i, day in enumerate(sorted(rng.sample(range(30), 4))):
            ct = round(rng.uniform(15, 39), 3)
            ct = rng.choice([ct, "negative", None]) if i else ct
            rows.append([person, start + timedelta(day * (i > 0)), ct, weight])
    return rows


def clean_file(rows):
    out = io.StringIO()
    csv.writer(out).writerows([["id", "date", "ct", "weight"], *rows])
    return out.getvalue().encode()


def messy_file(rows, rng):
    mark = rng.choice(".,")
    date_format = rng.choice(["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%d %b %Y"])
    case = rng.choice([str.upper, str.lower, str.title])
    order = rng.sample(range(4), 4)

    def spell(cell):
        if cell == "negative":
            return case(rng.choice(["undetermined", "nd", "neg", ">40", "<lod"]))
        if isinstance(cell, float):
            return str(cell).replace(".", mark)
        if isinstance(cell, date):
            return cell.strftime(date_format)
        return cell or rng.choice(["", "NA", "."])

    def pad(cell):
        return rng.choice(["", "", " ", "\xa0"]) + cell + rng.choice(["", "", "  "])

    header = [case("id"), case("date"), case("ct"), "weight"]
    lines = rng.choice([[], [["Patient Ct values by day"], []], [["Exported", "2021-05-01"]]])
    trailing = [""] * rng.randint(0, 2)
    for row in [header, *rows]:
        lines.append([pad(spell(row[i])) for i in order] + trailing)
        lines += rng.choice([[], [], [[]], [[""] * 4]])
    out = io.StringIO()
    csv.writer(
        out,
        delimiter=rng.choice(",;\t|"),
        lineterminator=rng.choice(["\n", "\r\n", "\r"]),
        quoting=rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    ).writerows(lines)
    encoding = rng.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
    return out.getvalue().encode(encoding)


@pytest.mark.parametrize("seed", range(60))
def test_a_messy_file_gives_the_clean_cohort(read, seed):
    rng = random.Random(seed)
    rows = random_rows(rng)
    clean, messy = read(clean_file(rows), **OPTIONS), read(messy_file(rows, rng), **OPTIONS)
    assert len(clean.swabs) == sum(row[2] is not None for row in rows)
    assert messy.fingerprint() == clean.fingerprint()
    assert messy.covariates.equals(clean.covariates)


def test_a_damaged_file_gives_a_cohort_or_a_message(read):
    rng = random.Random(1)
    messages = []
    for _ in range(80):
        content = bytearray(clean_file(random_rows(rng)))
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(len(content))
            content[at : at + rng.randint(0, 6)] = rng.choices(b',;"\n\t\0\xff<>-.e09 ', k=2)
        try:
            cohort = read(bytes(content), **OPTIONS)
        except InputError as error:
            messages.append(str(error))
        else:
            assert cohort.swabs["value"].between(1, 40).all()
            assert cohort.swabs["time"].notna().all()
    assert 0 < len(messages) < 80
    assert all("lab.csv" in message for message in messages)


def test_a_code_page_is_asked_for_when_it_decides_an_id(read):
    content = "id,time,cn\nЖанна,1,20\n".encode("cp1251")
    with pytest.raises(InputError, match=r"row 2.*--encoding"):
        read(content)
    assert read(content, encoding="cp1251").ids == ["Жанна"]
    cohort = read("id,time,cn,town\na,1,20,Zürich\n".encode("cp1252"))
    assert cohort.covariates["town"]["a"] == "Zürich"
    assert "--encoding" in cohort.warnings[0]
