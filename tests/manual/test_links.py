"""The manual's links, and the code's mentions of its pages, lead somewhere."""

import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PAGES = sorted([ROOT / "README.md", *ROOT.glob("docs/**/*.md")])


def prose(page):
    return re.sub(r"(?ms)^ *```.*?^ *```", "", page.read_text("utf-8"))


def links(page):
    """Each link within the project, as a file and a heading."""
    for target in re.findall(r"\]\(([^)\s]+)\)", prose(page)):
        if "://" not in target:
            name, _, anchor = target.partition("#")
            yield ((page.parent / name).resolve() if name else page), anchor


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", prose(page))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_links_lead_somewhere(page):
    broken = [
        f"{file.name}#{anchor}"
        for file, anchor in links(page)
        if not file.exists() or (anchor and anchor not in anchors(file))
    ]
    assert broken == []


def test_every_page_can_be_reached_from_the_readme():
    reached = [ROOT / "README.md"]
    for page in reached:
        reached += {file for file, _ in links(page) if file in PAGES} - set(reached)
    assert set(PAGES) - set(reached) == set()


def test_pages_that_the_code_names_exist():
    sources = [ROOT / name for name in ("Makefile", "docker-compose.yml", "model_store/rebuild")]
    for folder in ("app", "benchmarks", "tests"):
        sources += (ROOT / folder).rglob("*.py")
    broken = [
        f"{source.relative_to(ROOT)}: {name}"
        for source in sources
        for name in re.findall(r"docs/[\w/-]+\.md", source.read_text("utf-8"))
        if not (ROOT / name).exists()
    ]
    assert broken == []
