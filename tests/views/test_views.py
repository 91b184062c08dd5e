"""Derivations, drawings, plots and notebook displays."""

import shutil
import subprocess
import sys
from xml.etree import ElementTree

import numpy as np
import pytest
import sympy
from families import DEADLINE
from support import checked, example

import symcheck as sc

needs_latex = pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
needs_dot = pytest.mark.skipif(not shutil.which("dot"), reason="needs Graphviz")

NASTY = r"\input{x}<b>&$%#_^~]"


def nasty_problem():
    rate = sympy.Symbol("a_b%" + NASTY, positive=True)
    chain = sc.CTMC(
        [(NASTY, "état_λ", rate), ("état_λ", "日本", "x_y_z", "fail_1")], NASTY, {"goal": ["日本"], NASTY: [NASTY]}
    )
    return chain, sc.parse(DEADLINE)


def compiled(folder, source):
    (folder / "paper.tex").write_text(source, encoding="utf-8")
    done = subprocess.run(
        ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "paper.tex"],
        cwd=folder,
        capture_output=True,
        text=True,
        errors="replace",
    )
    assert done.returncode == 0, done.stdout[-1500:]
    return done.stdout


@needs_latex
@pytest.mark.parametrize(
    ("model", "spec"),
    [
        ("running.ctmc", "running.dta"),
        ("queue10.ctmc", "deadline.dta"),
        ("duplex.ctmc", "repair_and_deadline.dta"),
        ("heartbeat.ctmc", "watchdogs2.dta"),
        ("fork.ctmc", "buchi.dta"),
        ("muller.ctmc", "muller.dta"),
        ("duplex.ctmc", 'P=? [ "up" U[A,B] "degraded" ]'),
        ("md1k3.ctmc", 'S=? [ "full" ]'),
        ("costs.ctmc", 'R=? [ C<=t ] / S=? [ "up" ]'),
        ("steps3.ctmc", "overlapping_windows.dta"),
    ],
)
def test_derivations_compile_and_stay_on_the_page(model, spec, tmp_path):
    assert "Overfull" not in compiled(tmp_path, sc.derive(checked(model, spec)))


@needs_latex
def test_a_derivation_over_boxes_compiles(tmp_path):
    result = checked("duplex.ctmc", "repair_band.dta", within="T", budget=1)
    assert "Overfull" not in compiled(tmp_path, sc.derive(result))


@needs_latex
def test_long_names_stay_on_the_page(tmp_path):
    state, rate = "one_disk_failed_and_rebuilding", "controller_failure_rate"
    jumps = [
        ("EverythingIsWorkingFine", state, f"4*{rate}", "disk_fails_suddenly"),
        (state, "lost", f"{rate}/3 + rebuild_rate^2"),
    ]
    chain = sc.CTMC(jumps, "EverythingIsWorkingFine", {"goal": ["lost"]})
    assert "Overfull" not in compiled(tmp_path, sc.derive(sc.check(chain, sc.parse(DEADLINE))))


@needs_latex
@needs_dot
def test_names_stay_text_in_latex(tmp_path):
    chain, automaton = nasty_problem()
    pictures = "\n\n".join(sc.draw(subject, format="tikz") for subject in (chain, sc.construct(chain, automaton)))
    source = sc.derive(sc.check(chain, automaton))
    assert r"\input" not in source + pictures
    source = source.replace(r"\allowdisplaybreaks", r"\usepackage{tikz}").replace(
        r"\end{document}", pictures + r"\end{document}"
    )
    assert "Output written" in compiled(tmp_path, source)


def test_markdown_derivation(cli, tmp_path):
    assert cli("derive", "running.ctmc", "running.dta", "--at", "r0=1,r1=2,r2=3", "-o", tmp_path / "d.md").status == 0
    text = (tmp_path / "d.md").read_text()
    headings = ["question", "chain", "result", "derivation", "answer", "check"]
    assert all(
        word in line for word, line in zip(headings, (t for t in text.splitlines() if t.startswith("## ")), strict=True)
    )
    assert text.count("0.062924289391092550105") == 3


def test_dot_boxes_subgraphs_and_shades_bottom_components(cli):
    assert cli("draw", "running.ctmc", "running.dta").out.count("subgraph cluster") == 3
    assert cli("draw", "muller.ctmc", "muller.dta", "--disabled", "wait", "--unpruned").out.count('style="filled"') == 8
    assert cli("draw", "running.ctmc", "running.dta", "--what", "product").out.count("shape=box") == 5
    assert "1 < x < 2" in cli("draw", "running.dta").out


@needs_dot
def test_pictures(cli, tmp_path):
    assert cli("draw", "duplex.ctmc", "-o", tmp_path / "chain.pdf").status == 0
    assert (tmp_path / "chain.pdf").read_bytes().startswith(b"%PDF")
    picture = ElementTree.fromstring(sc.draw(nasty_problem()[0], format="svg"))
    assert NASTY in [node.text.strip() for node in picture.iter("{http://www.w3.org/2000/svg}text")]
    assert len(sc.draw(example("robot.dta")).images) == 1


def test_plots():
    result = checked("flipflop.ctmc", 'P=? [ F<=T "b" ]')
    times, values = sc.plot(result.subs({"r0": 2}), {"T": (0, 1)}).lines[0].get_data()
    assert len(times) == 101
    np.testing.assert_allclose(values, 1 - np.exp(-2 * times), rtol=1e-6)
    heat = sc.plot(result, {"r0": np.geomspace(0.01, 1, 3), "T": range(1, 10)})
    np.testing.assert_allclose(
        heat.collections[0].get_array(), 1 - np.exp(-np.outer(range(1, 10), [0.01, 0.1, 1])), rtol=1e-6
    )
    assert (heat.get_xscale(), heat.get_yscale()) == ("log", "linear")
    bars = sc.plot_sensitivities(result, {"r0": 1, "T": 1, "r1": 1}).patches
    np.testing.assert_allclose([bar.get_width() for bar in bars], [1 / (np.e - 1)] * 2 + [0], rtol=1e-6)


def test_missing_optional_tools_say_how_to_install_them(cli, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    for module in ("matplotlib.figure", "distributed"):
        monkeypatch.setitem(sys.modules, module, None)
    question = ("flipflop.ctmc", 'P=? [ F<=1 "b" ]', "--over", "r0=1,2")
    assert "apt install graphviz" in cli("draw", "running.ctmc", "-o", tmp_path / "a.svg").err
    assert "pip install matplotlib" in cli("plot", *question, "-o", tmp_path / "a.png").err
    assert 'pip install "dask[distributed]"' in cli("sweep", *question, "--scheduler", "tcp://127.0.0.1:1").err


def test_objects_display_themselves_with_names_escaped():
    chain, automaton = nasty_problem()
    result, construction = sc.check(chain, automaton), sc.construct(chain, automaton)
    for table in (chain, automaton, construction.product, construction.region_graph, construction.pdp):
        assert table._repr_html_().startswith("<table>")
        assert "<b>" not in table._repr_html_()
    value = result.evaluate(dict.fromkeys(result.parameters, 1))
    for formula in (result, result.formula, value, construction.volterra, construction.pde, construction.linear_system):
        assert formula._repr_latex_().startswith("$")
        assert r"\input" not in formula._repr_latex_()
    named = checked("flipflop.ctmc", 'P=? [ F<=1 "b" ]').subs({"r0": sympy.Symbol("=cmd()")})
    assert sc.sweep(named, {named.parameters[0]: [1]}).to_csv().startswith("'=cmd(),value")
