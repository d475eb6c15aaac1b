"""What the pages cite, link to and list is there."""

import ast
import re
from dataclasses import fields

import pytest

from permway_worker.config import Config, variable
from tests.docs import reference
from tests.docs.pages import PAGES, ROOT, prose

LIBRARY = ROOT / "decomposition" / "permway"
PACKAGES = [LIBRARY, ROOT / "worker" / "permway_worker", ROOT / "api" / "permway_api"]
_CODE = re.compile(r"`([\w./-]+\.py)(?::([\w.]+))?`")
_OTHER_FILE = re.compile(r"`((?:api|decomposition|worker|deploy|tests|\.ci)/[\w./-]*)`")
_MADE_BY_THE_USER = {"deploy/secrets/"}

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)


def defined(node):
    """The dotted names of a module's functions, classes, methods and constants."""
    for child in node.body:
        if isinstance(child, ast.FunctionDef | ast.ClassDef):
            yield child.name
        if isinstance(child, ast.ClassDef):
            yield from (f"{child.name}.{name}" for name in defined(child))
        if isinstance(child, ast.Assign):
            yield from (target.id for target in child.targets if isinstance(target, ast.Name))


def exists(page, file, name):
    """A planner's page cites from that planner's folder first."""
    paths = [folder / file for folder in (LIBRARY / "planners" / page.stem, *PACKAGES, ROOT)]
    path = next((path for path in paths if path.is_file()), None)
    return path and (not name or name in defined(ast.parse(path.read_bytes())))


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@each_page
def test_cited_files_and_functions_exist(page):
    text = prose(page)
    gone = [found[0] for found in _CODE.finditer(text) if not exists(page, *found.groups())]
    others = set(_OTHER_FILE.findall(text)) - _MADE_BY_THE_USER
    assert gone + [file for file in others if not (ROOT / file).exists()] == []


@each_page
def test_links_lead_somewhere(page):
    broken = []
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", prose(page)):
        target = page.parent / file if file else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(f"{file}#{anchor}")
    assert broken == []


def test_the_readme_lists_every_page():
    readme, *others = PAGES
    assert [page.name for page in others if f"(docs/{page.name})" not in prose(readme)] == []


def test_every_variable_is_listed():
    listed = re.findall(r"^\| `(PERMWAY_\w+)`", prose(ROOT / "docs" / "http.md"), re.MULTILINE)
    known = {variable(field.name) for field in fields(Config)}
    assert set(listed) == known | {"PERMWAY_SERVER", "PERMWAY_TOKEN"}


def test_the_reference_is_that_of_the_catalog():
    for path, text in reference.pages().items():
        assert path.read_text(encoding="utf-8") == text, "run: python -m tests.docs.reference"
