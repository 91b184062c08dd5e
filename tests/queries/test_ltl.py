"""Untimed LTL against its definition on paths that are lassos, against derivations, and against Storm."""

import random

import pytest
from support import assert_close, assert_same, checked, example, seeds, symbols

import symcheck as sc
from symcheck.cli.main import main

UNARY, BINARY = ["!", "X", "F", "G", "F", "G"], ["&", "|", "U", "W", "R", "=>", "<=>", "U"]


def drawn(draw, depth, unary=UNARY, binary=BINARY):
    if depth == 0 or draw.random() < 0.1:
        return draw.choice("abc")
    operator = draw.choice([*unary, *binary])
    return operator, *(drawn(draw, depth - 1, unary, binary) for _ in range(1 if operator in unary else 2))


def text(formula):
    if isinstance(formula, str):
        return f'"{formula}"'
    operator, *operands = formula
    parts = [f"({text(operand)})" for operand in operands]
    return f"{operator} {parts[0]}" if len(parts) == 1 else f" {operator} ".join(parts)


def holds(formula, word, loop, position=0):
    """On the word that goes back to the position `loop` after its end."""
    if isinstance(formula, str):
        return formula in word[position]
    operator, first, last = formula[0], formula[1], formula[-1]
    future = [*range(position, len(word)), *range(loop, len(word))]
    left, right = ([holds(part, word, loop, at) for at in future] for part in (first, last))
    until = any(goal and all(left[:steps]) for steps, goal in enumerate(right))
    return {
        "!": not right[0],
        "&": left[0] and right[0],
        "|": left[0] or right[0],
        "=>": not left[0] or right[0],
        "<=>": left[0] == right[0],
        "X": right[1],
        "F": any(right),
        "G": all(right),
        "U": until,
        "W": until or all(left),
        "R": all(kept or any(left[:steps]) for steps, kept in enumerate(right)),
    }[operator]


@pytest.mark.parametrize("seed", seeds(60))
def test_a_lasso_satisfies_a_formula_or_not(seed):
    draw = random.Random(seed)
    formula, length = drawn(draw, 3), draw.randint(1, 4)
    word = [{atom for atom in "abc" if draw.random() < 0.5} for _ in range(length)]
    loop = draw.randrange(length)
    jumps = [(n, n + 1, 1) for n in range(length - 1)] + [(length - 1, loop, 1)]
    if loop == length - 1 and length > 1 and seed % 2:
        jumps.pop()  # a deadlock loops by itself
    chain = sc.CTMC(jumps, 0, {atom: [n for n in range(length) if atom in word[n]] for atom in "abc"})
    assert sc.qualitative(chain, f"P=? [ {text(formula)} ]").verdict == (
        "one" if holds(formula, word, loop) else "zero"
    )


@pytest.mark.parametrize("seed", seeds(25))
def test_drawn_formulas_agree_with_storm(seed, tmp_path):
    stormpy = pytest.importorskip("stormpy")
    draw = random.Random(seed)
    formula = text(drawn(draw, 3, binary=["&", "|", "U", "U"]))
    jumps = [(0, 1), (0, 3), (1, 2), (1, 5), (2, 0), (3, 4), (4, 3), (5, 6), (6, 5), (6, 6), (2, draw.randrange(7))]
    labels = {atom: draw.sample(range(7), draw.randint(2, 5)) for atom in "abc"}
    lines = ["ctmc", "module m", "s : [0..6];", *(f"[] s={a} -> {draw.randint(1, 4)} : (s'={b});" for a, b in jumps)]
    lines += ["endmodule", *(f'label "{atom}" = {" | ".join(f"s={n}" for n in own)};' for atom, own in labels.items())]
    (path := tmp_path / "model.prism").write_text("\n".join(lines))
    program = stormpy.parse_prism_program(str(path), prism_compatibility=True)
    properties = stormpy.parse_properties(f"P=? [ X ({formula}) ]", program)
    model = stormpy.build_model(program, properties)
    theirs = stormpy.model_checking(model, properties[0]).get_value(model.initial_states[0])
    assert_close(sc.check(sc.load(path), f"P=? [ X ({formula}) ]").evaluate(), theirs, 5, floor=1e-7)


FORK = sc.CTMC(
    [("s", "l", "a"), ("s", "r", "b"), ("l", "m", 1), ("m", "l", 2), ("r", "e", "c")],
    "s",
    {"p": ["l", "e"], "q": ["m"]},
)
a, b, c = symbols("a b c")


@pytest.mark.parametrize(
    ("query", "formula"),
    [
        ('P=? [ F G "p" ]', b / (a + b)),
        ('P=? [ (G F "p") & (G F "q") ]', a / (a + b)),
        ('P=? [ X X X "p" ]', 1),
        ('P=? [ "s" U "p" U "q" ]', a / (a + b)),
        ('P=? [ G ("p" => X "q") ]', a / (a + b)),
        ('T=? [ X X "p" ]', "oo"),
        ('T=? [ (X X "p") | (X X "q") ]', (1 + a + b / c) / (a + b)),
        ('T=? [ F ("p" & X ("p" | "q")) ]', (1 + a + b * (1 / c + 1)) / (a + b)),
    ],
)
def test_formulas_in_symbolic_rates(query, formula):
    result = sc.check(FORK, query)
    if formula == "oo":
        assert result.expr.is_infinite
    else:
        assert_same(result.expr, formula)


def test_a_mean_needs_a_cosafe_formula():
    assert_same(sc.check(FORK, 'P=? [ F ("p" & X "q") ]').mean("time").expr, 1 / (a + b) + 1)
    with pytest.raises(sc.InputError, match="co-safe"):
        sc.check(FORK, 'P=? [ F G "p" ]').mean("time")
    with pytest.raises(sc.InputError, match="co-safe"):
        sc.check(FORK, 'T=? [ G F "p" ]')


def test_timed_transitions_are_jumps():
    assert checked("counter.ctmc", 'P=? [ G ("deaf" => X "live") & G F "deaf" ]').expr == 1
    assert sc.qualitative(example("proof_test.ctmc"), 'P=? [ F G "down" ]').verdict == "zero"


@pytest.mark.parametrize("path", ['F G "p"', '(G F "p") & (G F "q")', 'F ("p" & X "q")'])
def test_the_written_automaton_gives_the_same_probability(path, tmp_path):
    sc.save(FORK, model := tmp_path / "fork.ctmc")
    main(["convert", str(model), f"P=? [ {path} ]", "-o", str(written := tmp_path / "formula.dta")])
    assert_same(sc.check(FORK, sc.load(written)).expr, sc.check(FORK, f"P=? [ {path} ]").expr)


def test_an_automaton_past_the_limit_is_refused():
    with pytest.raises(sc.NoAnswerError, match="limit of 2,000 locations"):
        sc.check(FORK, f'P=? [ F ("p" & {"X " * 14}"q") ]').evaluate({"a": 1, "b": 1, "c": 1})


def test_a_written_automaton_has_no_location_that_nothing_enters(tmp_path):
    (model := tmp_path / "m.ctmc").write_text("initial a\na -> b : 1\na -> c : 2\nb -> b : 1\nc -> c : 1")
    main(["convert", str(model), 'P=? [ G F "b" ]', "-o", str(written := tmp_path / "formula.dta")])
    assert "yes" not in written.read_text()
    assert 3 * sc.check(sc.load(model), sc.load(written)).expr == 1


def test_a_prefix_stops_at_an_until_with_a_warning():
    with pytest.warns(sc.SymcheckWarning, match="the X before this U ends here"):
        loose = sc.check(FORK, 'P=? [ X "l" U "r" ]')
    assert loose.expr == sc.check(FORK, 'P=? [ (X "l") U "r" ]').expr == 0
    assert_same(sc.check(FORK, 'P=? [ X ("l" U "r") ]').expr, b / (a + b))
