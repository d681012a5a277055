"""Every example in the README and the docs runs, and every link leads somewhere."""

import inspect
import re
import shlex
from pathlib import Path

import pytest
from command import run

import spikeproof as sp

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def commands_in(block):
    """The product's own commands. Those that install it are what .ci/run runs, and the benchmarks
    take too long."""
    for line in block.replace("\\\n", " ").splitlines():
        words = shlex.split(line.split("&&")[-1], comments=True)
        if words and Path(words[0]).name == "spikeproof":
            yield [match for word in words[1:] for match in expanded(word)]
        else:
            assert not words or re.match(r"python3? |\S*(pip|pytest)\b", " ".join(words)), line


def expanded(word):
    return sorted(Path().glob(word)) if "*" in word else [word]


def blocks_of(page):
    return re.findall(r"^```(python|sh)\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


@pytest.mark.parametrize("page", list(filter(blocks_of, PAGES)), ids=lambda page: page.name)
def test_the_examples_run(page, tmp_path, monkeypatch):
    blocks = blocks_of(page)
    assert not any("../shared" in block for _, block in blocks), "A clone must run every example."
    (tmp_path / "work").mkdir()
    monkeypatch.chdir(tmp_path / "work")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    namespace = {}
    for language, block in blocks:
        if language == "python":
            exec(compile(block, page.name, "exec"), namespace)
        for arguments in commands_in(block) if language == "sh" else ():
            outcome = run(*arguments)
            assert outcome.status == 0, outcome.err


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!http)([^)#\s]+\.\w+)[^)]*\)", page.read_text("utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []


@pytest.mark.parametrize(("index", "form"), [("README.md", "(docs/{})"), ("mkdocs.yml", ": {}")])
def test_every_page_is_listed(index, form):
    listing = (ROOT / index).read_text("utf-8")
    assert [page.name for page in PAGES[1:] if form.format(page.name) not in listing] == []


def test_the_architecture_page_adds_a_penalty_and_a_response(monkeypatch):
    page = (ROOT / "docs" / "architecture.md").read_text("utf-8")
    blocks = re.findall(r"^```py\n(.*?)^```", page, re.M | re.S)
    for role, block in zip((sp.Penalty, sp.Response), blocks, strict=True):
        monkeypatch.setattr(role, "kinds", dict(role.kinds))
        exec(block, dict(vars(inspect.getmodule(role))))
    made = sp.simulate(10, penalty="charge:lam=0.02,slope=0.01", response="knee:level=0.2")
    assert sp.verify(made.problem, sp.solve(made.problem, proof=True).proof)


def test_the_citation_has_the_version():
    assert f"\nversion: {sp.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")
