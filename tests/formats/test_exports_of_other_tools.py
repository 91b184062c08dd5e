"""Files that PRISM and Storm export mean the model that was exported."""

import math

import pytest
import sympy

import symcheck as sc

pytestmark = pytest.mark.filterwarnings("error::symcheck.SymcheckWarning")

LABELS = '0="init" 1="deadlock" 2="g"\n0: 0\n1: 1 2\n'
# Entering g, and then two time units without a jump.
CALM = sc.DTA(["q -> r on g' reset x", "r -> yes at x = 2"], "q", accept="yes", clocks="x")
p, q = sympy.symbols("p q", positive=True)


@pytest.fixture
def load(tmp_path):
    def loaded(**files):
        for suffix, text in files.items():
            (tmp_path / f"m.{suffix}").write_text(text)
        return sc.load(tmp_path / f"m.{next(iter(files))}")

    return loaded


def drn(exit_rate, *rates, last="!1 g", parameters=""):
    row = "".join(f"\t\t1 : {rate}\n" for rate in rates)
    return (
        f"@type: CTMC\n@parameters\n{parameters}\n@placeholders\n$0 : 7\n@nr_states\n2\n@model\n"
        f"state 0 !{exit_rate} init\n\taction 0\n{row}state 1 {last}\n\taction 0\n\t\t1 : 1\n"
    )


@pytest.mark.parametrize(
    ("files", "calm"),
    [
        ({"tra": "2 2\n0 1 3\n1 1 1\n", "lab": LABELS}, 1),
        ({"tra": "2 2\n0 3:1\n1 1.0:1\n", "lab": LABELS}, 1),
        (
            {
                "tra": "STATES 2\nTRANSITIONS 2\n1 2 3\n2 2 1\n",
                "lab": "#DECLARATION\ninit deadlock g\n#END\n1 init\n2 deadlock g\n",
            },
            1,
        ),
        ({"drn": drn(3, 3, last="!1 deadlock g")}, 1),
        # No exporter adds these loops.
        ({"drn": drn(3, 3)}, math.exp(-2)),
        ({"tra": "2 2\n0 1 3\n1 1 1\n", "lab": LABELS.replace("1: 1 2", "1: 2")}, math.exp(-2)),
        ({"tra": "2 2\n0 1 3\n1 1 1 tick\n", "lab": LABELS}, math.exp(-2)),
        ({"tra": "2 2\n0 1 3\n1 1 2\n", "lab": LABELS}, math.exp(-4)),
        ({"tra": "2 3\n0 1 3\n1 1 1\n1 0 2\n", "lab": LABELS}, math.exp(-6)),
    ],
)
def test_only_the_exporters_loop_is_dropped(load, files, calm):
    assert float(sc.check(load(**files), CALM).evaluate().value) == pytest.approx(calm, rel=1e-14)


def test_built_in_labels_without_a_label_file(load):
    with pytest.warns(sc.SymcheckWarning, match="first state"):
        chain = load(tra="3 3\n0 1 3\n0 2 1\n2 0 5\n")
    assert chain.labels == {"init": ("0",), "deadlock": ("1",)}
    assert sc.check(chain, 'P=? [ "init" U "deadlock" ]').expr == sympy.Rational(3, 4)


def test_a_loop_that_may_be_the_exporters_is_pointed_out(load):
    with pytest.warns(sc.SymcheckWarning) as caught:
        load(tra="2 2\n0 1 3\n1 1 1\n")
    assert any("state 1 has only a self-loop" in str(warning.message) for warning in caught)


def test_storm_omits_a_deadlock_label_that_no_state_has():
    assert sc.check(sc.parse(drn(3, 3)), 'P=? [ F "deadlock" ]').expr == 0


@pytest.mark.parametrize(
    "row",
    [
        ("5", "2"),
        ("5", "0.4", "0.6"),
        ("5",),
        ("$0", "2"),
        ("1.000000002", "1"),
        ("1/3", "333333333/1000000000"),
        ("(p+q)/(1)", "p", "2*q"),
        ("(2 * (p))/(1)", "p", "q"),
    ],
)
def test_an_exit_rate_that_is_not_the_sum(row):
    with pytest.warns(sc.SymcheckWarning, match="<text>:9:10: state 0 has the exit rate|<text>:5:5: state 0"):
        sc.parse(drn(*row, parameters="p q"))


@pytest.mark.parametrize(
    "row",
    [
        ("1", "0.333333", "0.333333", "0.333333"),
        ("1e+06", "1e+06", "0.25"),
        ("0.30000000000000004", "0.1", "0.2"),
        ("$0", "3", "4"),
        ("5/6", "1/2", "1/3"),
        ("(p*q + 1)/(q)", "p", "(1)/(q)"),
    ],
)
def test_an_exit_rate_that_is_the_sum_up_to_rounding(row):
    rate = sc.parse(drn(*row, parameters="p q")).generator()[0, 1]
    assert rate == sum(sympy.sympify(text, {"p": p, "q": q}, rational=True) for text in row[1:])


@pytest.mark.parametrize(
    ("line", "rate", "actions"),
    [
        ("0 1 p/3", p / 3, ()),
        ("0 1 p", p, ()),
        ("0 1 p go", p, ("go",)),
        ("0 1 2 * p + q", 2 * p + q, ()),
        ("0 1 (p + 1) / (q^2)  go", (p + 1) / q**2, ("go",)),
        ("0 p + q:1:go", p + q, ("go",)),
        ("0 p/2:1 1 + q:1", p / 2 + 1 + q, ()),
        ("0 1 { 2 p^2 * q | p + 1 } go", 2 * p**2 * q / (p + 1), ("go",)),
        ("0 1 { ( -1 ) p + 1 }", 1 - p, ()),
    ],
)
def test_parametric_tra(load, line, rate, actions):
    chain = load(tra=f"ctmc\n{line}\n", lab=LABELS)
    assert sympy.cancel(chain.generator()[0, 1] - rate) == 0
    assert (set(chain.parameters), tuple(chain.actions)) == (rate.free_symbols, actions)


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("0 1 2 p\n1 0 p", "m.tra:2:1: '2 p' is ambiguous"),
        ("0 1 NaN", "not a finite number"),
        ("0 1 Infinity", "not a finite number"),
        ("0 1", "a transition is"),
        ("0 1:1 2", "a transition is"),
        ("0 0 1 0.5", "m.tra:2"),
        ("0 1 [0.1,0.2]", "m.tra:2"),
    ],
)
def test_bad_rates(load, lines, message):
    with pytest.raises(sc.InputError, match=message):
        load(tra=f"ctmc\n{lines}\n", lab=LABELS)


COMBINED = f"# Transitions (CTMC)\n2 1\n0 1 3\n\n# States\n(x)\n0:(0)\n1:(1)\n\n# Labels\n{LABELS}"


@pytest.mark.parametrize(
    ("suffix", "text", "name"),
    [
        ("pexp", "2 1\n0 1 3\n", "pexp"),
        ("tra", COMBINED, "pexp"),
        ("txt", COMBINED, "pexp"),
        ("umb", "\0\1", "umb"),
        ("UMB.gz", "\0\1", "umb"),
    ],
)
def test_formats_refused_by_name(load, suffix, text, name):
    with pytest.raises(sc.InputError, match=rf"\.{name} format is not supported; export"):
        load(**{suffix: text})
