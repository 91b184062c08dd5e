"""The simulator's judgement of path formulas, against values that are derived by hand."""

import math

import pytest

import symcheck as sc

E = math.e
ONCE = "a -> b : 1\ninitial a"
TWICE = "a -> b : 1\nb -> c : 1\ninitial a"
# Half of the paths alternate between b and c for ever, and the others rest in d.
FORK = "a -> b : 1\na -> d : 1\nb -> c : 1\nc -> b : 1\ninitial a"
# In a for 0.1, in b for no time, in c for 0.2, and so on for ever.
CLOCKWORK = "a -> b after 1/10\nb -> c after 0\nc -> a after 1/5\ninitial a"


def simulated(chain, path, **options):
    return sc.simulate(sc.parse(chain), f"P=? [ {path} ]", **{"runs": 5000, "confidence": 0.9999} | options)


@pytest.mark.parametrize(
    ("chain", "path", "expected"),
    [
        (ONCE, '(F<=2 "b") & (G<=1 "a")', 1 / E - 1 / E**2),
        (ONCE, 'F[1,2] (G<=1 "a")', 1 / E**2),
        (ONCE, 'X (X<=1 "b")', 1 - 1 / E),
        (ONCE, 'G<=1 ("a" => X>1 "b")', 1 / E**2),
        (TWICE, 'G ("b" => F<=1 "c")', 1 - 1 / E),
        (TWICE, 'G<=1 ("b" => F<=1 "c")', 1 - (1 - 1 / E) / E),
        (TWICE, 'F<=1 (G<=1 "b")', (1 - 1 / E) / E),
        (TWICE, 'F ("a" & F<=1 (G<=2 "b"))', 1 / E**2),
        (TWICE, '(F<=1 "b") U "c"', (1 - 1 / E)),
        (FORK, 'G F "b"', 1 / 2),
        (FORK, 'F G "b"', 0),
        (FORK, 'G F (G<=1 "b")', 1 / 2),
        (FORK, 'F G (F<=1 !"b")', 1 / 2),
        (FORK, 'G ("b" => X "c")', 1),
        (FORK, '!"d" W "c"', 1 / 2),
        (FORK, '"b" R !"c"', 1),
    ],
)
def test_nested_formulas(chain, path, expected):
    runs = simulated(chain, path)
    assert runs.undecided == 0
    assert runs.interval[0] <= expected <= runs.interval[1]


@pytest.mark.parametrize(
    ("path", "holds"),
    [
        ('F<=0.1 "b"', True),
        ('F<0.1 "b"', False),
        ('F[0.1,0.1] "a"', False),
        ('F[3.1,3.1] "b"', True),
        ('"a" U "c"', False),
        ('"a" U[0.1,1] "b"', True),
        ('"a" U>0.1 !"a"', False),
        ('X<0.1 "b"', False),
        ('X>=0.1 (X<=0 "c")', True),
        ('G<=30 ("c" => F<=0.2 "a")', True),
        ('G<=30 ("c" => F<0.2 "a")', False),
        ('G<=30 (F<=0.3 "b")', True),
        ('F<=30 (G<0.2 "c")', True),
        ('F<=30 (G<=0.2 "c")', False),
        ('F<=30 ("c" & F<=0 "b")', False),
        ('F<=30 (F<0 "a")', False),
        ('G F ("b" & F[0.2,0.2] "a")', True),
    ],
)
def test_moments_that_coincide(path, holds):
    runs = simulated(CLOCKWORK, path, runs=5)
    assert (runs.accepted, runs.undecided) == (5 * holds, 0)


def test_the_command_takes_a_formula_that_only_it_can_answer(cli, tmp_path):
    (model := tmp_path / "twice.ctmc").write_text(TWICE)
    query = 'P=? [ F ("a" & F<=1 (G<=2 P>0.5 [ X "c" ] & !"c")) ]'
    low, high = cli("simulate", str(model), query, "--runs", "5000", "--format", "json").json["interval"]
    assert low < 1 / E**2 < high


def test_what_no_finite_path_settles_widens_the_interval():
    runs = simulated(CLOCKWORK, 'G ("c" => F<=1 "a")', runs=100, steps=200)
    assert (runs.undecided, runs.interval) == (100, (0, 1))


def test_a_bound_that_doubles_lose_beside_the_waits_decides_nothing():
    runs = simulated("a -> b : 1e-20\nb -> c : 1\ninitial a", 'G ("b" => F<=1 "c")', runs=100)
    assert runs.undecided == 100
