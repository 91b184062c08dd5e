"""The manual's commands and code run, and print what it says."""

import doctest
import re
import runpy
import shlex
import shutil
from pathlib import Path

import nbclient
import nbformat
import pytest
from support import EXAMPLES, ROOT

import symcheck as sc
from symcheck import limits
from symcheck.cli import arguments

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md")), EXAMPLES / "README.md"]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)


def text_of(*pages):
    return "".join((ROOT / "docs" / page).read_text(encoding="utf-8") for page in pages)


def pages_with(language):
    return pytest.mark.parametrize(
        "page", [page for page in PAGES if blocks(page, language)], ids=lambda page: page.name
    )


@pytest.fixture
def folder(cli, tmp_path, monkeypatch):
    """The README runs from the checkout and the other pages from its examples; this folder serves as both."""
    for target in (tmp_path, tmp_path / "examples"):
        shutil.copytree(EXAMPLES, target, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pages_with("console")
def test_commands(page, cli, folder, monkeypatch):
    if page.name == "gallery.md":
        monkeypatch.chdir(folder / "gallery")
    for block in blocks(page, "console"):
        for command, printed in re.findall(r"^\$ (.*)\n((?:[^$].*\n)*)", block, re.MULTILINE):
            program, *words = shlex.split(command)
            run = cli(*words) if program == "symcheck" else None
            got = run.out if run else Path(words[0]).read_text()
            assert not run or run.status == 0, run.err
            assert doctest.OutputChecker().check_output(printed, got, doctest.ELLIPSIS), f"$ {command}\n{got}"
            assert "-o" not in words or Path(words[words.index("-o") + 1]).stat().st_size


QUESTIONS = re.findall(r"^\| (.*) \| `(.*)` \|$", text_of("questions.md"), re.MULTILINE)


@pytest.mark.parametrize(("question", "command"), QUESTIONS, ids=[question for question, _ in QUESTIONS])
def test_each_question_gets_an_answer(question, command, cli, folder):
    words = shlex.split(command)
    run = cli(*words)
    assert run.status == 0, run.err
    assert "warning" not in run.err
    assert Path(words[-1]).stat().st_size if "-o" in words else run.out


@pages_with("pycon")
def test_python(page, folder):
    test = doctest.DocTestParser().get_doctest("".join(blocks(page, "pycon")), {}, page.name, str(page), 0)
    failed, attempted = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(test)
    assert attempted
    assert not failed


def test_the_formats_samples_parse():
    (chain,), (automaton,) = (blocks(ROOT / "docs/formats.md", kind) for kind in ("ctmc", "dta"))
    assert (sc.parse(chain).states, sc.parse(automaton).clocks) == (("two", "one", "down"), ("x", "y"))


@pytest.mark.parametrize(
    ("study", "finding"),
    [
        ("formula", "P = nu/("),
        ("proof_test", "lambda**2*tau**2/3 - lambda**3*tau**3/4"),
        ("requirement", "P < 1e-60 is true"),
        ("sensitivity", "1% more lambda changes it by +3."),
    ],
)
def test_studies(study, finding, folder, capsys):
    runpy.run_path(f"study_{study}.py")
    assert finding in capsys.readouterr().out


def test_the_notebook_runs_in_a_kernel(monkeypatch):
    monkeypatch.delenv("MPLBACKEND", raising=False)
    notebook = nbformat.read(EXAMPLES / "tutorial.ipynb", as_version=4)
    nbclient.NotebookClient(notebook, timeout=None, resources={"metadata": {"path": str(EXAMPLES)}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    assert {"text/html", "text/latex", "image/png"} <= {kind for output in outputs for kind in output.get("data", ())}
    assert any("0.750289463455266422076413578412" in output.get("data", {}).get("text/latex", "") for output in outputs)


def test_every_limit_name_command_and_option_is_documented():
    stated = re.findall(r"\| ([\d,]+) \| `(\w+)` \|", text_of("limits.md"))
    assert {name: int(number.replace(",", "")) for number, name in stated} == {
        n: v for n, v in vars(limits).items() if n.isupper()
    }
    reference, manual = text_of("python.md"), text_of("cli.md", "design.md", "documents.md")
    members = [name for name in dir(sc.Result) if not name.startswith("_")]
    assert [name for name in (*sc.__all__, *members) if f"`{name}" not in reference] == []
    for name, command in arguments.build()._subparsers._group_actions[0].choices.items():
        assert f"## `{command.get_default('command')}`" in manual
        assert f"`{name}`" in manual  # an alias has no section of its own
        assert [option for option in command._option_string_actions if option not in manual] == []


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: f"{page.parent.name}/{page.name}")
def test_links(page):
    for file, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / file if file else page
        assert target.exists(), file
        assert not anchor or anchor in anchors(target), f"{file}#{anchor}"
