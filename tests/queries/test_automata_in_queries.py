"""`DTA: "file"` in queries. The expected values are derived by hand, or are those of a path formula."""

import pickle

import pytest
import sympy
from support import assert_close, symbols

import symcheck as sc

CHAIN = sc.parse("""parameters a, b
initial new
label worn: old
label down: dead
new -> old : a @wear
old -> dead : b
""")
FILES = {
    "soon.dta": "clocks x\nparameters D\ninitial q\naccept yes\nq -> q on !down'\nq -> yes on down' if x < D",
    "ever.dta": "initial q\naccept yes\nq -> q on !down'\nq -> yes on down'",
    "late.dta": "clocks x\nparameters L, D\ninitial q\naccept yes\nq -> yes if x > L & x < D",
    "loop.dta": "initial q\nbuchi q\nq -> q",
    "next.dta": """DTA Next = { CLOCKVALUESET = { D } ACTIONSET = { } ATOMICPROPOSITIONSET = { PHI }
        LOCATIONS = { INITIAL l : True; FINAL yes : PHI; } EDGES = { l -> yes (x < D, Act); } }""",
    "chain.ctmc": "initial s\ns -> t : 1",
}
SOON, VALUES = 'DTA: "soon.dta"', {"a": 1, "b": 2, "D": 1}
a, b, D, L = symbols("a b D L")
FROM_NEW = 1 - (b * sympy.exp(-a * D) - a * sympy.exp(-b * D)) / (b - a)
FROM_OLD = 1 - sympy.exp(-b * D)


@pytest.fixture(autouse=True)
def _files(tmp_path, monkeypatch):
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)
    monkeypatch.chdir(tmp_path)


def assert_is(result, expected):
    assert sympy.simplify(result.expr - expected) == 0


@pytest.mark.parametrize(
    ("query", "expected"),
    [
        (f"P=? [ {SOON} ]", FROM_NEW),
        (f"P=? [ !{SOON} ]", 1 - FROM_NEW),
        (f'2 * P=? [ {SOON} ] - P=? [ F<=D "down" ]', FROM_NEW),
        (f'filter(state, P=? [ {SOON} ], "worn")', FROM_OLD),
        (f'filter(sum, P=? [ "worn" => !{SOON} ])', 3 - FROM_OLD),
        ('T=? [ DTA: "ever.dta" ]', 1 / a + 1 / b),
        ('R{"worn"}=? [ DTA: "ever.dta" ]', 1 / b),
        ('P=? [ DTA: "loop.dta" ]', 0),
    ],
)
def test_formulas(query, expected):
    assert_is(sc.check(CHAIN, query), expected)


def test_a_reward_is_infinite_unless_acceptance_is_certain():
    assert sc.check(CHAIN, f"T=? [ {SOON} ]").expr == sympy.oo


def test_nested_under_a_threshold():
    # From new the probability is 0.40, and from old 0.86.
    query = f"P=? [ F<=T P>0.5 [ {SOON} ] ]"
    assert_is(sc.check(CHAIN, query, VALUES), 1 - sympy.exp(-symbols("T")))
    assert sc.check(CHAIN, query, VALUES | {"D": 5}).expr == 1


def test_derivatives_means_and_pickling(tmp_path):
    result = sc.check(CHAIN, f"P=? [ {SOON} ]")
    assert_is(sc.check(CHAIN, 'P=? [ DTA: "ever.dta" ]').mean("time"), 1 / a + 1 / b)
    (tmp_path / "soon.dta").unlink()
    assert_is(pickle.loads(pickle.dumps(result)).diff("D"), FROM_NEW.diff(D))


def test_assumptions_and_waiting():
    query = 'P=? [ DTA: "late.dta" ]'
    assert_is(sc.check(CHAIN, query, assume="L < D"), sympy.exp(-a * L) - sympy.exp(-a * D))
    assert_is(sc.check(CHAIN, query, assume="L < D", disabled="wait"), 1 - sympy.exp(-a * (D - L)))


def test_other_questions():
    query = f"P=? [ {SOON} ]"
    assert sc.qualitative(CHAIN, query).verdict == "between"
    assert sc.construct(CHAIN, query).subgraphs[0].duration == D
    low, high = sc.simulate(CHAIN, query, VALUES, runs=2000).interval
    assert low < FROM_NEW.subs({a: 1, b: 2, D: 1}) < high


def test_a_simulated_reward_until_acceptance():
    low, high = sc.simulate(CHAIN, 'T=? [ DTA: "ever.dta" ]', {"a": 1, "b": 2}, runs=2000).interval
    assert 1.3 < low < 1.5 < high < 1.7
    assert sc.simulate(CHAIN, f"T=? [ {SOON} ]", VALUES, runs=200).estimate == float("inf")


def test_a_property_file_gives_the_folder_the_constants_and_the_labels(tmp_path):
    (folder := tmp_path / "study").mkdir()
    (folder / "soon.dta").write_text(FILES["late.dta"])
    (folder / "all.props").write_text("""const double D = 2 * K; const double K;
        label "PHI" = P>0.5 [ F<=1 "down" ];
        P=? [ DTA: "soon.dta" ]; P=? [ DTA: "next.dta" ];""")
    beside, in_the_working_directory = sc.load(folder / "all.props")
    values = {"a": 1, "b": 2, "K": 1, "L": 1}
    assert_close(sc.check(CHAIN, beside, values).evaluate(), (sympy.exp(-1) - sympy.exp(-2)).n(20), 9)
    assert_is(sc.check(CHAIN, in_the_working_directory, values), 1 - sympy.exp(-2))
    assert sc.check(CHAIN, in_the_working_directory, values | {"b": "1/10"}).expr == 0


@pytest.mark.parametrize(
    ("query", "message"),
    [
        (SOON + " & true", "stands in P"),
        (f"S=? [ {SOON} ]", "stands in P"),
        (f"P=? [ F<=1 {SOON} ]", "under the temporal operator F"),
        (f'P=? [ {SOON} & (F "down") ]', "with another path formula"),
        (f'P=? [ {SOON} | DTA: "ever.dta" ]', "with another path formula"),
        (f"T=? [ !{SOON} ]", "Boolean combination"),
        ('T=? [ DTA: "loop.dta" ]', "needs accepting locations"),
        ('P=? [ DTA: "none.dta" ]', 'no file "none.dta"'),
        ('P=? [ DTA: "chain.ctmc" ]', "holds a chain"),
        ("P=? [ DTA: soon.dta ]", "double quotes"),
        ('P=? [ DTA: "next.dta" ]', "next.dta:2:.*unknown label 'PHI'"),
    ],
)
def test_refusals(query, message):
    with pytest.raises(sc.InputError, match=message):
        sc.check(CHAIN, query)
