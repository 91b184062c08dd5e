"""Typeset labels, the size of TikZ pictures, and families of curves."""

import itertools
import re
import shutil
import subprocess
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.figure import Figure
from support import checked, example

import symcheck as sc

needs_latex = pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
needs_dot = pytest.mark.skipif(not shutil.which("dot"), reason="needs Graphviz")

SVG = "{http://www.w3.org/2000/svg}"
COLUMN = 8.4 / 2.54 * 72.27  # in TeX's points


def one_jump(rate, source="up"):
    return sc.CTMC([(source, "down", rate)], source, {})


@pytest.mark.parametrize(
    ("rate", "shown"),
    [
        ("2*lambda*(1 - c)", '" 2λ(1 − c) "'),
        ("k12^2/(mu_1*N)", '" k₁₂²/(Nμ₁) "'),
        ("1/(a + b)^2", '" 1/(a + b)² "'),
        ("3/10", '" 3/10 "'),
        ("Delta*t", '" Δ·t "'),
        ("c*repair_rate", '" c·repair_rate "'),
        ("beta*piA", "<TD>βπ<SUB>A</SUB></TD>"),
        ("k1 + k_1 + k2", '" k1 + k₂ + k_1 "'),
    ],
)
def test_rates_in_dot(rate, shown):
    assert shown in sc.draw(one_jump(rate), format="dot")


def test_guards_and_regions_in_dot():
    automaton = sc.parse("clocks x1\nparameters tau\ninitial q\naccept yes\nq -> yes on !a & b if x1 <= 2*tau")
    assert "¬a ∧ b \\n x₁ ≤ 2τ" in sc.draw(automaton, format="dot")
    assert "v₀: s₀, q₀ \\n 0 ≤ x < 1" in sc.draw(
        sc.construct(example("running.ctmc"), example("running.dta")), format="dot"
    )


@needs_dot
def test_subscripts_in_svg_are_lowered_within_their_line():
    picture = ElementTree.fromstring(sc.draw(one_jump("koff + piA"), format="svg"))
    assert "k" in [text.text for text in picture.iter(SVG + "text")]
    spans = [(span.text, int(span.get("dy"))) for span in picture.iter(SVG + "tspan")]
    assert spans == [("off", 3), (" + π", -3), ("A", 3)]


@needs_dot
def test_odd_names_stay_text_beside_a_subscript():
    odd = r"""\N<b>&amp;'\ \\]"""
    chain = sc.CTMC([("s_a", "t", " + ".join(f"k_a{n}" for n in range(60)))], "s_a", {odd: ["s_a"]})
    texts = [
        "".join(text.itertext()) for text in ElementTree.fromstring(sc.draw(chain, format="svg")).iter(SVG + "text")
    ]
    assert f"{{{odd}}}" in texts
    assert any(text.endswith("...") for text in texts)


SHAPES = {
    "line": [(0, 1), (1, 2), (2, 3), (3, 2), (2, 1), (1, 0)],
    "ring": [(0, 1), (1, 2), (2, 3), (3, 0)],
    "star with loops": [(0, 1), (0, 2), (0, 3), (1, 0), (2, 2), (3, 3)],
    "complete": list(itertools.permutations(range(4), 2)),
}
STYLES = [
    (["s0", "s1", "s2", "s3"], "q{}{}"),
    (["working", "degraded", "repairing", "failed"], "2*lambda{}*(1 - c{})"),
    (["ALL_WORKING", "ONE_DOWN", "TWO_DOWN", "NONE"], "MAX_COUNT*rate_{}/(mu + nu{})"),
]
# TeX reports the corners of every node before scaling, and the width of every picture.
MEASURING = r"""\documentclass{article}\usepackage{amsmath,tikz}
\def\corner#1{\pgfpointanchor{measured}{#1}\pgfgetlastxy\x\y\typeout{corner \x,\y}}
\def\report{\corner{south west}\corner{south east}\corner{north east}\corner{north west}}
\begin{document}
"""


def overlap(first, second):
    """Two rectangles are apart if their shadows on the direction of some side are."""
    sides = [corners[n + 1] - corners[n] for corners in (first, second) for n in (0, 1)]
    return all(min(first @ side) < max(second @ side) and min(second @ side) < max(first @ side) for side in sides)


@needs_latex
@needs_dot
@pytest.mark.parametrize("shape", SHAPES)
def test_four_states_fit_a_column_and_no_labels_overlap(shape, tmp_path):
    source, scales = MEASURING, []
    for states, rate in STYLES:
        jumps = [(states[a], states[b], rate.format(a, b)) for a, b in SHAPES[shape]]
        picture = sc.draw(sc.CTMC(jumps, states[0], {"up": states[:2]}), format="tikz").strip()
        scales.append(float(scale[1]) if (scale := re.search(r"scale=([\d.]+)", picture)) else 1)
        picture = re.sub(r"(?m)^\\node(.*)$", r"\\node[alias=measured]\1\\report", picture)
        source += rf"\setbox0\hbox{{{picture}}}\typeout{{width \the\wd0}}" + "\n"
    (tmp_path / "paper.tex").write_text(source + r"\end{document}")
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "paper.tex"]
    log = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True).stdout
    pictures = re.findall(r"(.*?)^width ([\d.]+)pt", log, re.DOTALL | re.MULTILINE)
    assert scales[:2] == [1, 1]
    for (corners, width), scale in zip(pictures, scales, strict=True):
        assert float(width) <= COLUMN
        nodes = np.array(re.findall(r"corner (\S+)pt,(\S+)pt", corners), dtype=float).reshape(-1, 4, 2)
        assert len(nodes) == 4 + len(SHAPES[shape])
        assert scale * np.ptp(nodes[:, :, 0]) <= COLUMN
        assert not any(overlap(*pair) for pair in itertools.combinations(nodes, 2))


def test_a_short_second_list_gives_a_curve_for_each_value():
    result = checked("flipflop.ctmc", 'P=? [ F<=T "b" ]')
    ax = sc.plot(result, {"T": (0, 2), "r0": iter([0.1, "1/3", 2])}, ax=Figure().subplots())
    assert [text.get_text() for text in ax.get_legend().get_texts()] == [
        f"$r_{{0}}$ = {r}" for r in ("0.1", "1/3", "2")
    ]
    for line, rate in zip(ax.lines, [0.1, 1 / 3, 2], strict=True):
        times, values = line.get_data()
        assert len(times) == 101
        np.testing.assert_allclose(values, 1 - np.exp(-rate * times), rtol=1e-6)
    assert not ax.collections


def test_a_second_range_gives_a_heat_map():
    ax = sc.plot(checked("flipflop.ctmc", 'P=? [ F<=T "b" ]'), {"T": [1, 2], "r0": (1, 2)}, ax=Figure().subplots())
    assert ax.collections[0].get_array().shape == (31, 2)


def test_the_command_draws_curves_with_a_legend(cli, tmp_path):
    ranges = ("--over", "T=0:2", "--over", "r0=1,5")
    assert cli("plot", "flipflop.ctmc", 'P=? [ F<=T "b" ]', *ranges, "-o", tmp_path / "a.svg").status == 0
    picture = (tmp_path / "a.svg").read_text()
    assert "$r_{0}$ = 5" in picture
    assert "<image" not in picture
