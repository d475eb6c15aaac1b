"""Each benchmark has one table on its page, and rewrites that table alone."""

import re

from benchmarks import table
from benchmarks.table import Row
from tests.docs.pages import ROOT

PAGE = """## How fast?

Its method.

| Case | permway |
|---|---|
| old | 9 s |

`python -m benchmarks speed-up`, measured on another machine.

## How good?

`python -m benchmarks speed`

A remark.
"""


def written(tmp_path, name, *rows):
    page = tmp_path / "benchmarks.md"
    page.write_text(PAGE, encoding="utf-8")
    table.write(name, rows, page)
    return page.read_text(encoding="utf-8")


def test_a_table_is_replaced_without_its_empty_columns(tmp_path):
    text = written(tmp_path, "speed-up", Row("small", "1 s"), Row("large", "2 s", quality="gap 0"))
    assert text == PAGE.replace("another machine", table.MACHINE).replace(
        "| Case | permway |\n|---|---|\n| old | 9 s |\n",
        "| Case | permway | Outcome |\n|---|---|---|\n"
        "| small | 1 s |  |\n| large | 2 s | gap 0 |\n",
    )


def test_a_first_table_goes_above_its_command(tmp_path):
    assert written(tmp_path, "speed", Row("small", "1 s")) == PAGE.replace(
        "`python -m benchmarks speed`",
        "| Case | permway |\n|---|---|\n| small | 1 s |\n\n"
        f"`python -m benchmarks speed`, measured on {table.MACHINE}.",
    )


def test_a_benchmark_without_a_place_goes_to_the_end(tmp_path):
    text = written(tmp_path, "new", Row("small", "1 s"))
    assert text.startswith(f"{PAGE}\n## new\n\n| Case | permway |\n")


def test_every_benchmark_has_one_place():
    program = (ROOT / "benchmarks" / "__main__.py").read_text(encoding="utf-8")
    names = re.findall(r'^    "([\w-]+)": ', program, re.MULTILINE)
    page = table.PAGE.read_text(encoding="utf-8")
    places = re.findall(r"^`python -m benchmarks ([\w-]+)`", page, re.MULTILINE)
    assert sorted(places) == sorted(names)
