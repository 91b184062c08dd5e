"""The legend of a formula, in Python and on the command line."""

import json
import pickle
import re

import pytest
import sympy
from support import EXAMPLES, example

import symcheck as sc
from symcheck.cli.main import main
from symcheck.formulas.legend import inline, quoted

RUNNING = [str(EXAMPLES / name) for name in ("running.ctmc", "running.dta")]
RING = sc.CTMC([("a", "b", "x"), ("b", "c", "y"), ("c", "a", "w"), ("c", "d", "v")], "a")
P, K, X = sympy.symbols("p k x")


def by_hand(meaning):
    return sc.Formula(((K, sympy.exp(-X)), (P, 1 - K)), P * K, (), (), ((P, meaning),))


@pytest.mark.parametrize(
    "result", [sc.check(example("running.ctmc"), example("running.dta")), sc.check(RING, 'P=? [ F<=T "d" ]')]
)
def test_every_printed_part_has_a_line(result):
    formula = result.formula
    printed = re.findall(r"^  (\S+) = ", formula.text(), re.MULTILINE)
    assert printed
    assert list(formula.meanings) == printed == re.findall(r"^  (\S+): ", formula.text(explain=True), re.MULTILINE)
    assert formula.text(explain=True).startswith(formula.text() + "\nlegend\n")
    assert pickle.loads(pickle.dumps(formula)).meanings == formula.meanings


def test_only_a_polynomial_under_a_sum_is_said_to_give_its_roots():
    jumps = [(i, i + 1, f"a{i}") for i in range(12)] + [(i + 1, i, f"b{i}") for i in range(11)]
    formula = sc.check(sc.CTMC(jumps, 0, {"full": [12]}), 'P=? [ F<=T "full" ]').formula
    said = {name for name, words in formula.meanings.items() if "roots" in words}
    zeros = re.findall(r"over the roots \w+ of (\S+)", " ".join(formula.text().split()))
    assert said == set(re.findall(r"\w+\(\w+\)", " ".join(zeros)))
    assert 0 < len(said) < len(formula.meanings)


def test_an_abbreviation_is_called_one():
    assert by_hand(f"the chance of a jump within {inline(2 * X)}").meanings == {
        "k": "an abbreviation, used in p and the result",
        "p": "the chance of a jump within 2*x",
    }


def test_latex_sets_mathematics_and_escapes_names():
    latex = by_hand(f"staying in 100%_up for {inline(sympy.Symbol('tau') / 2)}").latex(explain=True)
    assert r"\frac{\tau}{2}" in latex
    assert r"\%\_" in latex


def test_words_after_a_fraction_stay_outside_it():
    latex = by_hand(f"{inline(sympy.Rational(1, 2))} times the chance of a -> b").latex(explain=True)
    assert r"\frac{1}{2} \text{ times the chance of a} \to \text{b}" in latex


def test_names_of_states_stand_out():
    formula = by_hand(f"leaving {quoted('one')} for {quoted('all up')}, or not")
    assert formula.meanings["p"] == "leaving 'one' for 'all up', or not"
    assert r"\text{ for }\texttt{all up}\text{, or not}" in formula.latex(explain=True)
    band = sc.check(example("duplex.ctmc"), example("repair_band.dta")).formula
    assert band.meanings["s"] == "the total rate of the jumps that leave 'one'"


def test_a_formula_without_parts_has_no_legend():
    formula = sc.Formula((), X, ())
    assert (formula.meanings, formula.text(explain=True)) == ({}, formula.text())
    assert formula.latex(explain=True) == formula.latex()


def test_the_command_line_explains_on_request(capsys):
    def printed(*options):
        assert main(["check", *RUNNING, *options]) == 0
        return capsys.readouterr().out

    assert "legend" not in printed()
    assert re.search(r"legend\n(.*\n)*.*the chance", printed("--explain"))
    assert r"\text{legend}" in printed("--explain", "--format", "latex")
    fields = json.loads(printed("--explain", "--format", "json"))
    assert any("the chance" in words for words in fields.pop("meanings").values())
    assert fields == json.loads(printed("--format", "json"))


def test_an_export_has_no_legend(capsys):
    assert main(["check", *RUNNING, "--explain", "--format", "python"]) == 2
    assert "--explain does not go with --format python" in capsys.readouterr().err
