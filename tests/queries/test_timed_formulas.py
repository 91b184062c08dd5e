"""Timed path formulas against derivations by hand, and their automata as files."""

import math

import pytest
import sympy

import symcheck as sc
from symcheck import limits
from symcheck.cli.main import main

MODELS = {
    "line": "parameters a, b, c\ninitial s0\ns0 -> s1 : a\ns1 -> s2 : b\ns2 -> s3 : c",
    "unit": "initial up\nup -> down : 1/2\ndown -> up : 3",
    "steps": "initial s0\ns0 -> s1 after 1\ns1 -> s2 after 2",
    # The slow timer never gets to fire, although the graph has its transition.
    "starved": "initial s0\ns0 -> s0 after 1 @tick reset slow\ns0 -> bad after 2 @slow",
    "race": "initial s0\ns0 -> s1 after 1\ns0 -> s2 : 1",
}
RATES = {"a": 1, "b": 2, "c": 3}


@pytest.fixture
def model(tmp_path):
    def path_of(name):
        (path := tmp_path / f"{name}.ctmc").write_text(MODELS[name])
        return path

    return path_of


@pytest.mark.parametrize(
    ("path", "assume", "expected"),
    [
        # s1 is entered at most once, and then left at the rate b.
        ('G<=T ("s1" => F<=D "s2")', None, "1 - (1 - exp(-a*T))*exp(-b*D)"),
        ('F<=T (G<=D "s1")', None, "(1 - exp(-a*T))*exp(-b*D)"),
        ('("s1" => F<=D "s2") U "s3"', None, "1 - exp(-b*D)"),
        ('G ("s1" => G<=D !"s3")', None, "exp(-c*D)"),
        ('G<=T ("s1" => ("s1" U<=D "s2"))', None, "1 - (1 - exp(-a*T))*exp(-b*D)"),
        # Either s1 is left by T, and s2 lasts for D; or the run is in s1 at T, and the two together last for D.
        (
            'G<=T ("s1" => G<=D !"s3")',
            None,
            "exp(-a*T) + (1 - (b*exp(-a*T) - a*exp(-b*T))/(b - a))*exp(-c*D)"
            " + a*(exp(-a*T) - exp(-b*T))/(b - a)*(c*exp(-b*D) - b*exp(-c*D))/(c - b)",
        ),
        ('X (F<=D "s2")', None, "1 - exp(-b*D)"),
        ('G (("s1" => F<=D "s2") & ("s2" => F<=T "s3"))', None, "(1 - exp(-b*D))*(1 - exp(-c*T))"),
        ('(F<=D "s1") & (G<=T !"s2")', "D < T", "a*exp(-b*T)*(1 - exp((b - a)*D))/(a - b)"),
        ('(F<=T "s1") & (G<=T !"s2")', None, "a*(exp(-b*T) - exp(-a*T))/(a - b)"),
        ('"s0" W<=T "s2"', None, "exp(-a*T)"),
    ],
)
def test_formulas_with_symbolic_bounds(model, path, assume, expected):
    found = sc.check(sc.load(model("line")), f"P=? [ {path} ]", assume=assume).expr
    point = RATES | {"D": 0.4, "T": 1.3}
    values = [float(each.subs({s: point[s.name] for s in each.free_symbols})) for each in (found, sympy.S(expected))]
    assert values[0] == pytest.approx(values[1], rel=1e-12)


def test_a_tiny_probability_keeps_its_digits(model):
    found = sc.check(sc.load(model("line")), 'P=? [ G<=200 ("s1" => F<=1 "s0") ]').evaluate(RATES)
    assert float(found) == pytest.approx(math.exp(-200), rel=1e-12, abs=0)


def test_a_response_is_accepted_as_soon_as_it_is_settled(model):
    """That is at the end of G, or at the response if one is pending then: s1 lasts from the time 1 to the time 3."""
    chain, query = sc.load(model("steps")), 'P=? [ G<={} ("s1" => F<=9 "s2") ]'
    assert [float(sc.check(chain, query.format(end)).mean().evaluate({})) for end in ("1/2", 1, 4)] == [0.5, 3, 4]
    with pytest.raises(sc.InputError, match="a mean needs"):
        sc.check(chain, 'P=? [ (F<=1 "s1") & !(F "s0" & "s1") ]').mean().evaluate({})


@pytest.mark.parametrize(
    ("name", "path", "expected"),
    [
        ("steps", 'F<=1 "s1"', 1),
        ("steps", 'F<1 "s1"', 0),
        ("steps", 'G<=1 "s0"', 0),
        ("steps", 'G<1 "s0"', 1),
        ("steps", '"s0" U[1,2] "s1"', 1),
        ("steps", '"s0" U>1 "s1"', 0),
        ("steps", 'F[3,4] "s1"', 0),
        ("steps", 'G>=3 "s2"', 1),
        ("steps", 'X<=1 "s1"', 1),
        ("steps", 'X<1 "s1"', 0),
        ("steps", 'X>=1 "s1"', 1),
        ("steps", 'X>1 "s1"', 0),
        ("steps", 'G ("s1" => F<=2 "s2")', 1),
        ("steps", 'G ("s1" => F<2 "s2")', 0),
        ("steps", 'G<=1 ("s1" => F<=1 "s2")', 0),
        ("steps", 'G<1 ("s1" => F<=1 "s2")', 1),
        ("steps", 'F<=1 (G<=1 "s1")', 1),
        ("steps", 'F<=1 (G<=2 "s1")', 0),
        ("steps", 'F<=2 ("s0" & F<=2 "s2")', 0),
        ("starved", 'G !"bad"', 1),
        ("race", 'X "s1"', math.exp(-1)),
        ("race", 'G !"s2"', math.exp(-1)),
    ],
)
def test_a_timer_may_fire_exactly_at_a_bound(model, name, path, expected):
    assert float(sc.check(sc.load(model(name)), f"P=? [ {path} ]").evaluate({})) == pytest.approx(expected, abs=1e-14)


@pytest.mark.parametrize(
    ("path", "message"),
    [
        ('G<=1 F<=2 G<=3 "s1"', r':1:17: G<=3 "s1" is outside .* two temporal operators'),
        ('G<=1 F[1,2] "s1"', r'F\[1,2\] "s1" is outside .* only an upper bound'),
        ('(F<=1 "s1") U<=3 (G<=2 "s2")', r'G<=2 "s2" is outside .* a second temporal operator'),
        ('G<=1 X "s1"', r'X "s1" is outside'),
        (" & ".join(f'(F[T{n},U{n}] "s1")' for n in range(12)), "limit of 1,000 moves"),
    ],
)
def test_what_is_outside_is_named(model, monkeypatch, path, message):
    monkeypatch.setattr(limits, "TIMED_MOVES", 1_000)
    with pytest.raises(sc.InputError, match=message):
        sc.check(sc.load(model("line")), f"P=? [ {path} ]").expr  # noqa: B018


@pytest.mark.parametrize(
    ("name", "path", "locations"),
    [
        ("line", 'F<=2 "s2"', 2),
        ("line", 'G !"s3" | "s3"', 2),
        ("line", 'G ("s1" => G<=1 !"s3")', 4),
        ("line", 'F<=2 P>0.5 [ F<=1 "s3" ]', 2),
        ("line", '(F<=1 "s1") & (G<=2 !"s2")', 3),
        ("unit", 'G<=4 ("down" => F<=0.7 "up")', 5),
        ("unit", 'F<=4 (G<=2.2 "up")', 3),
        ("race", 'G !"s2"', 2),
        ("race", 'F[1,2] "s1"', 3),
    ],
)
def test_a_written_automaton_gives_the_same_number(model, tmp_path, name, path, locations):
    query, file, values = f"P=? [ {path} ]", tmp_path / "written.dta", RATES if name == "line" else {}
    settings = [f"--set={parameter}={value}" for parameter, value in values.items()]
    assert main(["convert", str(model(name)), query, "-o", str(file), *settings]) == 0
    chain, automaton = sc.load(model(name)), sc.load(file)
    numbers = [float(sc.check(chain, spec).evaluate(values)) for spec in (query, automaton)]
    assert numbers[0] == pytest.approx(numbers[1], rel=1e-13)
    assert len(automaton.locations) == locations
