"""The manual's links, tables, codes and commands agree with the product."""

import re

import pytest
from typer.main import get_command

from monitor.cli.main import build_app
from rules.catalogue import entries
from tests.support.manual import PAGES, ROOT, regenerated
from tests.support.processes import wayside


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", page.read_text(encoding="utf-8"))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for link in re.findall(r"\]\((?!http)([^)]+)\)", page.read_text(encoding="utf-8")):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []


def test_the_example_station_is_valid():
    assert "1/3" in wayside("check", "--details", ROOT / "deploy/examples/site.toml").stdout


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_generated_tables_are_current(page):
    text = page.read_text(encoding="utf-8")
    assert text == regenerated(text), "run: python -m tests.support.manual"


@pytest.mark.parametrize("name", ["alarms.md", "alarms-uk.md"])
def test_every_alarm_has_its_action(name):
    text = (ROOT / "docs" / name).read_text(encoding="utf-8")
    language = "uk" if "-uk" in name else "en"
    for code, entry in entries().items():
        assert re.search(rf"`{code}`.*{re.escape(entry.action[language])}", text), code


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_alarm_codes_exist(page):
    prefixes = "|".join({code.partition("_")[0] for code in entries() if "_" in code})
    named = re.findall(rf"\b(?:FR\d+|(?:{prefixes})_[A-Z0-9_]*[A-Z0-9])\b", page.read_text("utf-8"))
    assert set(named) <= entries().keys()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_commands_and_their_flags_exist(page):
    for line in re.findall(r"(?m)(?:^|`|/)wayside ([a-z][^`#|\n]*)", page.read_text("utf-8")):
        command, words = get_command(build_app()), line.split()
        while hasattr(command, "commands") and words:
            command = command.commands.get(words.pop(0))
            assert command, line
        flags = {flag for one in command.params for flag in (*one.opts, *one.secondary_opts)}
        assert {word.partition("=")[0] for word in words if re.match("--?[a-z]", word)} <= flags, (
            line
        )
