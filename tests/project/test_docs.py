"""The README and the manual: their code runs, their tables are true and their links resolve.

A text block straight after a Python block is that block's output. A Python block under the line
`<!-- compile only -->` is not run.
"""

import inspect
import re
from dataclasses import fields, is_dataclass
from pathlib import Path

import cvxpy as cp
import matplotlib.pyplot as plt
import pytest

import dccvx
from dccvx.api.options import Options
from dccvx.frontend.recognise import losses, penalties
from dccvx.strategy.outcome import STATUS

ROOT = Path(__file__).parents[2]
DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.glob("*.md"))]
RELEASED = sorted(Path(__file__).parent.glob("released/*/*.txt"))  # their code, as it was shown
BLOCK = re.compile(
    r"(?P<marked><!-- compile only -->\s*)?^```python\n(?P<code>.*?)^```\n"
    r"(?:\n```text\n(?P<output>.*?)^```)?",
    re.S | re.M,
)
every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def read(page):
    return (DOCS / page).read_text(encoding="utf-8")


def prose(page):
    return re.sub(r"^```.*?^```", "", read(page), flags=re.S | re.M)


def section(page, title):
    return re.search(rf"^#+ {title}\n(.*?)(?=^#|\Z)", prose(page), re.S | re.M)[1]


def rows(text):
    """The cells of each row of the tables in the text, without the headers."""
    bodies = re.findall(r"^\|---.*\n((?:\|.*\n)+)", text, re.M)
    assert bodies
    return [line[2:-2].split(" | ") for body in bodies for line in body.splitlines()]


def spans(text):
    return re.findall(r"`([^`]+)`", text)


@pytest.fixture(autouse=True)
def sandbox(tmp_path, monkeypatch):
    """Nothing that a page writes or registers outlives its test, even if it fails."""
    monkeypatch.chdir(tmp_path)
    for module in (penalties, losses):
        monkeypatch.setattr(module, "RULES", list(module.RULES))
    yield
    plt.close("all")


@every_page
def test_the_code_runs_and_prints_what_is_shown(page, capsys):
    text, namespace = read(page), {"__name__": __name__}
    blocks = list(BLOCK.finditer(text))
    assert len(blocks) == text.count("```python")
    for block in blocks:
        above = "\n" * text.count("\n", 0, block.start("code"))  # for true line numbers
        code = compile(above + block["code"], str(page), "exec")
        if not block["marked"]:
            assert not re.search(r"\b(Client|\w+Cluster)\(", block["code"])
            exec(code, namespace)
            assert capsys.readouterr().out == (block["output"] or "")


def code_of(page):
    return [(bool(block["marked"]), block["code"]) for block in BLOCK.finditer(read(page))]


def outdated(released):
    """The released pages whose code the test above does not run already."""
    current = [code_of(page) for page in PAGES]
    return [page for page in released if code_of(page) not in current]


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "page", outdated(RELEASED), ids=lambda page: f"{page.parent.name}/{page.stem}"
)
def test_the_code_of_every_released_manual_still_runs(page):
    namespace, blocks = {"__name__": __name__}, list(BLOCK.finditer(read(page)))
    assert blocks
    for block in blocks:
        code = compile(block["code"], str(page), "exec")
        if not block["marked"]:
            exec(code, namespace)


@pytest.fixture
def model():
    """Makes a problem of code from the catalogue's tables."""
    names = {}
    exec(BLOCK.search(read("catalogue.md"))["code"], names)

    def build(*sources):
        parts = [eval(source, names) for source in sources]
        constraints = [part for part in parts if isinstance(part, cp.Constraint)]
        terms = [part for part in parts if isinstance(part, cp.Expression)]
        return cp.Problem(cp.Minimize(sum(terms)), constraints)

    return build


def test_what_is_listed_as_accepted_is(model):
    for title in ("Expressions", "Constraints"):
        for row in rows(section("catalogue.md", title)):
            assert dccvx.is_dc(model(*spans(row[1]))), row


def test_what_is_listed_as_fast_is(model):
    for row in rows(section("catalogue.md", "What is fast")):
        assert dccvx.analyze(model("cp.norm1(x)", *spans(row[1]))).path == "prox", row


def test_what_is_listed_as_convex_is(model):
    table = section("catalogue.md", "Expressions").partition("| Read as convex")[2]
    for row in rows(table):
        problem = model(*spans(row[1]))
        assert dccvx.analyze(problem).convex and not problem.is_dcp(), row


def test_what_is_listed_for_splitting_fits(model):
    for row in rows(section("catalogue.md", "Functions of linear maps")):
        assert dccvx.analyze(model(*spans(row[1])), subproblem="prox").path == "prox", row


def test_every_event_is_documented():
    sources = (path.read_text(encoding="utf-8") for path in (ROOT / "dccvx").rglob("*.py"))
    noted = {name for text in sources for name in re.findall(r'\.note\w*\(\s*"(.*?)"', text)}
    assert noted == {
        name for row in rows(section("options.md", "Events")) for name in spans(row[0])
    }


def test_what_is_listed_as_refused_is_and_its_rewrite_is_not(model):
    for refused, rewritten in rows(section("catalogue.md", "How to rewrite the rest")):
        assert not dccvx.is_dc(model(*spans(refused))), refused
        assert dccvx.is_dc(model(*spans(rewritten))), rewritten


@every_page
def test_relative_links_resolve(page):
    for link in re.findall(r"\]\((?!https?:)([^)]+)\)", prose(page)):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.exists(), link
        if anchor:
            titles = re.findall(r"^#+ (.*)", prose(target), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", t).lower().replace(" ", "-") for t in titles]


def test_every_page_and_example_is_listed():
    assert [p.name for p in PAGES[1:] if f"(docs/{p.name})" not in read(PAGES[0])] == ["index.md"]
    scripts = list((ROOT / "examples").glob("*.py"))
    assert [s.name for s in scripts if f"/{s.name})" not in read("examples.md")] == []
    assert [s.name for s in scripts if f"(images/{s.stem}.png)" not in read("examples.md")] == []


def test_every_option_is_documented_with_its_default():
    table = re.findall(r"^\| `(\w+)` \| (?:`(.*?)` )?\|", section("options.md", "Options"), re.M)
    documented = {name: eval(default or "Options.method") for name, default in table}
    assert documented == {field.name: field.default for field in fields(Options)}


def test_every_status_is_documented():
    assert {row[0].strip("`") for row in rows(section("options.md", "Results"))} == {
        *STATUS.values()
    }


def test_the_reference_holds_just_the_exported_names():
    assert sorted(re.findall(r":: dccvx\.(\w+)", read("api.md"))) == sorted(dccvx.__all__)


def test_every_short_form_is_shown_with_its_arguments():
    for row in rows(section("catalogue.md", "Short forms")):
        name, call = re.fullmatch(r"`(\w+)\((.*)\)`", row[0]).groups()
        documented = inspect.signature(eval(f"lambda {call}: None")).parameters.values()
        actual = inspect.signature(getattr(dccvx, name)).parameters.values()
        assert [(p.name, p.default) for p in documented] == [(p.name, p.default) for p in actual]


@pytest.mark.parametrize("name", dccvx.extend.__all__)
def test_every_way_to_extend_is_documented_with_its_arguments(name):
    call = re.search(rf"^\| `{name}\((.*?)\)` \|", read("extending.md"), re.M)[1]
    documented = inspect.signature(eval(f"lambda {call}: None")).parameters
    assert list(documented) == list(inspect.signature(getattr(dccvx.extend, name)).parameters)


@pytest.mark.parametrize("name", [n for n in dccvx.__all__ if is_dataclass(getattr(dccvx, n))])
def test_every_field_is_documented(name):
    kind = getattr(dccvx, name)
    assert re.findall(r"^ +(\w+): ", kind.__doc__, re.M) == [field.name for field in fields(kind)]
