"""The PRISM language, as its manual describes it, and the explicit formats."""

import pytest
import sympy
from explicit_files import DRN, EXPLICIT, written
from support import EXAMPLES, assert_close, example, symbols

import symcheck as sc


def model(body, header="", **options):
    return sc.parse(f"ctmc\n{header}\nmodule m\n{body}\nendmodule\n", **options)


def jumps(chain):
    return sorted((source, target, str(rate), action or "") for source, target, rate, action in chain.transitions())


@pytest.mark.parametrize(
    ("expression", "want"),
    [
        ("22/7", "22/7"),
        ("0.1 + 2e-1", "3/10"),
        ("-2^2", 4),
        ("(2^3)^2", 64),
        ("7 - 2 - 1", 4),
        ("12/2/3", 2),
        ("min(3, x + 1, 9) + max(1, 2)", 5),
        ("floor(13.5) + ceil(13.5) + func(floor, 1.5)", 28),
        ("round(-1.5) + 3", 2),
        ("pow(2, 8) + pow(9.0, 0.5)", 259),
        ("mod(1977, 100) + mod(-1, 3)", 79),
        ("log(8, 2)", 3),
        ("(x = 2 ? 5 : x > 2 ? 6 : 7)", 5),
        ("(false => false => false ? 1 : 2)", 1),
        ("(!x = 1 & true | false <=> true ? 1 : 2)", 1),
        ("(x > 2 ? 1/(x - 2) : 8)", 8),
        ("4611686018427387904 * x * x", 2**64),
    ],
)
def test_expressions(expression, want):
    chain = model(f"x : [0..3] init 2; [] x = 2 -> {expression} : (x'=3);")
    assert [jump.rate for jump in chain.transitions()] == [sympy.Rational(want)]


def test_synchronisation_multiplies_rates_and_blocks():
    chain = sc.parse("""
        stochastic
        rate fast = 3;
        global done : bool;
        module left  x : [0..2]; [go] x = 0 -> fast : (x'=1) + 5 : (x'=2); [never] true -> true; endmodule
        module right y : bool; [go] !y -> 2 : (y'=true); [never] false -> true;
            [] y & !done -> (done'=true); endmodule
    """)
    assert jumps(chain) == [
        ("(false,0,false)", "(false,1,true)", "6", "go"),
        ("(false,0,false)", "(false,2,true)", "10", "go"),
        ("(false,1,true)", "(true,1,true)", "1", ""),
        ("(false,2,true)", "(true,2,true)", "1", ""),
    ]
    assert chain.labels == {"init": ("(false,0,false)",), "deadlock": ("(true,1,true)", "(true,2,true)")}


def test_renaming_is_simultaneous_and_follows_formulas():
    chain = sc.parse("""
        ctmc
        const double p; const double q;
        formula free = y = 0;
        module one x : [0..1]; [take] x = 0 & free -> p : (x'=1); endmodule
        module two = one [x=y, y=x, p=q, take=grab] endmodule
        rewards "r" x = 1 : 2; [take] true : 1; endrewards
    """)
    assert jumps(chain) == [("(0,0)", "(0,1)", "q", "grab"), ("(0,0)", "(1,0)", "p", "take")]
    assert [(rewards.name, len(rewards.items)) for rewards in chain.rewards] == [("r", 2)]


def test_constants():
    path = EXAMPLES / "workshop.prism"
    with pytest.raises(sc.InputError, match="must be set: N"):
        sc.load(path)
    assert list(sc.load(path, {"N": 3}).parameters) == symbols(["lambda", "mu"])
    assert list(sc.load(path, {"N": 3, "mu": "1/2"}, symbolic=["travel"]).parameters) == symbols(["lambda", "travel"])
    with pytest.raises(sc.InputError, match="--symbolic travel"):
        sc.load(path, {"N": 3, "travel": 1})
    with pytest.raises(sc.InputError, match="cannot be 5/2"):
        sc.load(path, {"N": 2.5})
    with pytest.raises(sc.InputError, match="must be set: r"):
        model("x : bool; [] !x -> min(r, 1) : (x'=true);", "const double r;")


@pytest.mark.parametrize(
    ("body", "states"),
    [
        ("x : [0..200000]; [] x < 200000 -> (x'=x+1); [] x > 0 -> 2 : (x'=x-1);", 200_001),
        ("x : [0..5000] init 5000; y : [0..5000]; [] x > 0 -> x : (x'=x-1) & (y'=y+1);", 5001),
        ("x : int; y : int; z : int; [] x < 300 -> (x'=x+1) & (z'=-x);", 301),
        ("x : [0..1000000]; [] x < 900 & 1/(1000 - x) > 0 | 1/(2000 - x) < 0 -> (x'=x+1);", 901),
        ("x : [0..9]; [] x < 3 -> 2 - x : (x'=x+1); [] x = 9 -> -1 : (x'=10);", 3),
    ],
)
def test_only_reachable_states_count(body, states):
    assert len(model(body).states) == states


def test_an_unbounded_model_stops():
    with pytest.raises(sc.NoAnswerError, match="more than 50,000 states"):
        model("x : int; [] true -> (x'=x+1);", max_states=50_000)


def test_a_single_state_from_init():
    assert list(model("x : [0..3]; [] x < 3 -> (x'=x+1);", "init x > 1 & x != 3 endinit").initial) == ["(2)"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("dtmc\nmodule m x : bool; endmodule", "is a dtmc"),
        ("module m x : bool; endmodule", "as an MDP"),
        ("ctmc module m x : bool; endmodule\nsystem m endsystem", ":2: the 'system"),
        ("ctmc init false endinit module m x : bool; endmodule", "allows 0 states"),
        ("ctmc module m x : [0..1];\n[] true -> (x'=x+1); endmodule", r":2:\d+: the update x' = x \+ 1 leaves .* x=1"),
        ("ctmc const double r = 1/0; module m x : bool; [] true -> r : true; endmodule", "division by zero"),
        ("ctmc module m x : bool; [] true -> -1 : true; endmodule", "negative"),
        ("ctmc module m x : bool; [] x + 1 -> true; endmodule", "where a number is needed"),
        ("ctmc module m x : [0..1]; [] true -> (x'=x/2); endmodule", "where a whole number is needed"),
        ("ctmc module m count : bool; [] cuont -> true; endmodule", "did you mean 'count'"),
        ("ctmc module m x : bool\n[] x -> true; endmodule", "';' missing"),
        ("ctmc formula f = g; formula g = f; module m x : bool; [] f -> true; endmodule", "in terms of itself"),
        ("ctmc module m x : bool; endmodule module n y : bool; [] y -> (x'=true); endmodule", "variable of module n"),
        ("ctmc module m x : bool; endmodule module n = m [a=b] endmodule", "must rename the variable 'x'"),
        ("ctmc global g : bool; module m [a] true -> (g'=true); endmodule", "global variable"),
        ("ctmc const x = 1; module m x : bool; endmodule", "declared twice"),
    ],
)
def test_refusals(text, message):
    with pytest.raises(sc.InputError, match=message):
        sc.parse(text)


def test_a_chain_written_as_prism_reads_back():
    source = sc.dumps(example("duplex.ctmc"), "prism")
    query = 'P=? [ "up" | "degraded" U<=T "goal" ]'
    assert sc.check(sc.parse(source), query).expr == sc.check(example("duplex.ctmc"), query).expr


def test_reserved_names_and_distributions_in_written_prism():
    with pytest.warns(sc.SymcheckWarning, match="weight the results as start=0: 1/4, start=1: 3/4"):
        source = sc.dumps(example("ring.ctmc"), "prism")
    values = {"gamma": 2, "S_": 3, "E_": 2, "I_": "1/2"}
    first, second = (sc.check(sc.parse(source, {"start": s}), 'P=? [ F<=4 "goal" ]').evaluate(values) for s in (0, 1))
    assert_close(first.value / 4 + 3 * second.value / 4, "0.498012178388074309", 14)


@pytest.mark.parametrize(
    "query", ['P=? [ F<=3 "stopped" ]', "P=? [ !present U[1,2] down=3 ]", "S=? [ present ]", "P=? [ X down=1 ]"]
)
def test_storm_agrees(query, tmp_path):
    stormpy = pytest.importorskip("stormpy")
    chain = sc.load(EXAMPLES / "workshop.prism", {"N": 5, "lambda": 0.3, "mu": 2})
    program = stormpy.parse_prism_program(EXAMPLES / "workshop.prism", prism_compatibility=True)
    program, properties = stormpy.instantiate_constants(
        program, "N=5,lambda=0.3,mu=2", stormpy.parse_properties(query, program)
    )
    peer = stormpy.build_model(program, properties)
    assert_close(
        sc.check(chain, query).evaluate(),
        stormpy.model_checking(peer, properties[0]).get_value(peer.initial_states[0]),
        5,
    )
    sc.save(chain, tmp_path / "flat.prism")
    assert stormpy.build_model(
        stormpy.parse_prism_program(tmp_path / "flat.prism", prism_compatibility=True)
    ).nr_states == len(chain.states)


@pytest.mark.parametrize("dialect", EXPLICIT)
def test_explicit_dialects(dialect, tmp_path):
    transitions, labels = EXPLICIT[dialect]
    chain = sc.load(
        written(tmp_path, tra=transitions, lab=labels, sta="(n,up)\n0:(0,true)\n1:(1,true)\n2:(-2,false)\n")
    )
    assert chain.generator() == sympy.Matrix([[-4, 1, 3], [4, -4, 0], [0, 0, 0]]) / 2
    assert sc.check(chain, 'P=? [ X "goal" & n < 0 & !up ]').expr == sympy.Rational(3, 4)


def test_labels_elsewhere_and_no_initial_label(tmp_path):
    path = written(tmp_path, tra=EXPLICIT["mrmc"][0], txt="# DECLARATION\ngoal\n# END\n3 goal\n")
    with pytest.warns(sc.SymcheckWarning, match="starts in its first state, 1"):
        assert sc.load(path, labels=tmp_path / "m.txt").labels == {"goal": ("3",)}


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"tra": "3 4\n0 1 1\n"}, "promises 4 transitions"),
        ({"tra": "2 1\n0 2 1\n"}, "m.tra:2:1: there is no state 2"),
        ({"tra": "2 1\n0 1 0,5\n"}, "comma"),
        ({"tra": "2 1\n0 1 -1\n", "lab": '0="init"\n0: 0'}, "m.tra:2:5: the rate -1 is negative"),
        ({"tra": "2 1 1\n0 0 1 1\n"}, "MDP"),
        ({"tra": "# Transitions (DTMC)\n2 1\n0 1 1\n"}, "is a DTMC"),
        ({"tra": "2 1\n0 1 1\n", "sta": "(x)\n0:(1)\n"}, "lists 1 states"),
    ],
)
def test_bad_explicit_files(files, message, tmp_path):
    with pytest.raises(sc.InputError, match=message):
        sc.load(written(tmp_path, **files))


def test_parametric_drn():
    p, q = symbols("p q")
    assert sc.check(sc.parse(DRN), 'P=? [ F "goal" & "two words" ]').expr == 2 * p / (2 * p + 3 * q)
    with pytest.raises(sc.InputError, match="is a DTMC"):
        sc.parse(DRN.replace("CTMC", "DTMC"))
    with pytest.raises(sc.InputError, match="describes 2"):
        sc.parse(DRN[: DRN.index("state 2")])
