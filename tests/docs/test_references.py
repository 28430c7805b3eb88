"""What the docs point to exists, and what exists is in the docs."""

import importlib
import re
import tomllib
from operator import attrgetter

import pytest

from tests.docs.pages import PAGES, ROOT, anchors, links, outside_blocks
from tests.released.test_interface import command_lines, config_lines

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def words_in_code(page):
    spans = re.findall(r"`([^`]+)`", outside_blocks(page))
    return {word for span in spans for word in re.findall(r"[\w.-]+", span)}


@each_page
def test_every_link_and_anchor_resolves(page):
    def resolves(link):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        return target.exists() and (not anchor or anchor in anchors(target))

    assert [link for link in links(page) if not resolves(link)] == []


@each_page
def test_every_block_is_closed(page):
    assert "```" not in outside_blocks(page)


def test_every_page_can_be_reached_from_the_readme():
    reached, waiting = set(), [PAGES[0].resolve()]
    while waiting:
        reached.add(page := waiting.pop())
        targets = {(page.parent / link.partition("#")[0]).resolve() for link in links(page)}
        waiting += [target for target in targets - reached if target.suffix == ".md"]
    assert [page.name for page in PAGES if page.resolve() not in reached] == []


def test_every_config_key_is_named():
    """In whole, or in parts on one page, as `data.area` and `lon` are."""
    named = [words_in_code(page) for page in PAGES]

    def is_on(page, key):
        section, _, last = key.rpartition(".")
        return key in page or f"{key}." in page or (last in page and is_on(page, section))

    keys = {line.split()[1] for line in config_lines()}
    assert "penalties.gp.shape_stiffness" in keys
    assert sorted(key for key in keys if not any(is_on(page, key) for page in named)) == []


def test_every_flag_is_named_on_a_page_that_names_its_command():
    named = [words_in_code(page) for page in PAGES]
    uses = {tuple(line.split()[1:3]) for line in command_lines()}
    assert ("merge", "--allow-missing") in uses
    assert sorted(use for use in uses if not any(set(use) <= page for page in named)) == []


def test_the_architecture_lists_the_layers_that_the_linter_holds():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    layers = project["tool"]["importlinter"]["contracts"][0]["layers"]
    rows = re.findall(r"^\| (`.*?`) \|", (ROOT / "docs/architecture.md").read_text(), re.M)
    assert [re.findall(r"\w+", row) for row in rows] == [layer.split(" | ") for layer in layers]


def test_the_architecture_names_only_files_that_exist():
    spans = re.findall(r"`([\w./-]+)`", outside_blocks(ROOT / "docs/architecture.md"))
    paths = [span for span in spans if "/" in span or span.endswith(".py")]
    assert "config/schema.py" in paths
    homes = (ROOT, ROOT / "evx_hpc")
    assert [path for path in paths if not any((home / path).exists() for home in homes)] == []


def test_each_equation_leads_to_a_function_that_exists():
    table = (ROOT / "docs/architecture.md").read_text()
    rows = re.findall(r"^\| [\dA][^|]*\|[^|]*\|([^|]*)\| `([\w/]+)\.py` \|", table, re.M)
    assert len(rows) >= 10
    for names, file in rows:
        module = importlib.import_module("evx_hpc." + file.replace("/", "."))
        assert all(map(callable, (attrgetter(n)(module) for n in re.findall(r"[\w.]+", names))))
