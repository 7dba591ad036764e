"""The site is whole and offline, and its reference misses no key, command or name."""

import re
import sys
from urllib.parse import unquote, urlsplit

import keys
import pytest
from bs4 import BeautifulSoup
from helpers import ROOT, call
from pictures import PICTURES

import needlesift
from needlesift.cli import main

DOCS = ROOT / "docs"


@pytest.fixture(scope="module")
def pages(tmp_path_factory):
    """By path, each page of the site. The page of keys must have been current."""
    site, stored = tmp_path_factory.mktemp("site"), (DOCS / "configuration.md").read_text()
    assert stored == keys.page_of_keys(), "run ./run docs"
    call(sys.executable, "-m", "sphinx", "--quiet", "--fail-on-warning", DOCS, site)
    return {path: BeautifulSoup(path.read_text(), "html.parser") for path in site.rglob("*.html")}


def page(pages, name):
    return next(soup.article for path, soup in pages.items() if path.name == f"{name}.html")


def test_every_link_leads_somewhere_and_nothing_is_fetched(pages):
    anchors = {path: {x["id"] for x in soup.select("[id]")} for path, soup in pages.items()}
    for path, soup in pages.items():
        for tag in soup.select("[href], [src]"):
            link = urlsplit(tag.get("href") or tag["src"])
            if link.netloc:
                assert tag.name == "a" and not tag.find_parent("article"), (path, link)
                continue
            target = (path.parent / unquote(link.path)).resolve() if link.path else path
            assert target.exists(), (path, link)
            assert not link.fragment or unquote(link.fragment) in anchors[target], (path, link)


def test_the_readme_and_the_code_point_at_pages_that_exist(pages):
    root = next(path.parent for path in pages if path.name == "index.html")
    sources = [*ROOT.glob("src/**/*.py"), *ROOT.glob("config/*.*"), *ROOT.glob("benchmarks/*.py")]
    for source in [ROOT / "README.md", ROOT / "Snakefile", ROOT / "results/README.md", *sources]:
        for name, anchor in re.findall(r"docs/([\w/-]+)\.md#?([\w-]*)", source.read_text()):
            soup = pages[root / f"{name}.html"]
            assert not anchor or soup.find(id=anchor), (source, name, anchor)


def test_there_is_search_and_equations_have_the_papers_numbers(pages):
    search = page(pages, "index").find_parent("html").find("form", role="search")
    (method,) = (soup for path, soup in pages.items() if path.match("method/paper.html"))
    numbers = {x.span.text for x in method.select("div.math:has(svg):has(span)")}
    assert search and {"(2.2)", "(2.9)", "(3.13)", "(3.14)", "(3.15)", "(4.2)"} <= numbers


def test_the_schemas_are_current(tmp_path):
    call(sys.executable, ROOT / "workflow/schemas/update.py", tmp_path)
    made, stored = (
        {path.name: path.read_text() for path in folder.glob("*.json")}
        for folder in (tmp_path, ROOT / "workflow/schemas")
    )
    assert made == stored


def test_every_key_is_listed():
    listed = set(re.findall(r"(?m)^\| `(\w+)` \|", keys.page_of_keys()))
    assert listed == {key for model in keys.models().values() for key in model}


def test_every_command_and_public_name_is_shown(pages, capsys):
    with pytest.raises(SystemExit):
        main(["--help"])
    commands = re.findall(r"(?m)^    (\w+)", capsys.readouterr().out)
    shown = re.findall(r"usage: needlesift (\w+)", page(pages, "commands").text)
    assert sorted(shown) == sorted(commands)
    assert all(page(pages, "python").find(id=f"needlesift.{x}") for x in needlesift.__all__)
    # Sphinx takes what stands before a colon in a property's docstring for its type.
    assert "Type:" not in page(pages, "python").text


def test_every_picture_is_small_shown_and_drawn_by_the_script():
    stored = {path.name: path.stat().st_size for path in (DOCS / "pictures").iterdir()}
    text = "".join(path.read_text() for path in DOCS.rglob("*.md"))
    assert set(stored) == {name for made in PICTURES.values() for name in made}
    assert set(stored) == set(re.findall(r"pictures/([\w.]+)\)", text))
    assert max(stored.values()) < 200_000


def test_every_column_of_the_output_is_explained(quick, fitted):
    text = "".join((DOCS / name).read_text() for name in ("outputs.md", "tensor-ratio.md"))
    explained = set(re.findall(r"\w+", " ".join(re.findall(r"`([^`\n]+)`", text))))
    for path in [*quick.glob("results/quick/[st]*/*.csv"), *fitted.glob("*.csv")]:
        for column in path.read_text().splitlines()[0].split(","):
            stem = re.sub(r"_(sem|scatter|cmb)$", "", re.sub(r"_\d+_\d+$", "_A_B", column))
            assert {column, stem} & explained, (path.name, column)
