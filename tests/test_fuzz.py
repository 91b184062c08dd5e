"""Whatever the text, only a SymcheckError may escape. SYMCHECK_FUZZ=long runs far more examples."""

import contextlib
import re

import pytest
from explicit_files import DRN, EXPLICIT, written
from hypothesis import given
from hypothesis import strategies as st
from support import EXAMPLES, example

import symcheck as sc

pytestmark = pytest.mark.real_budget

pytestmark = pytest.mark.filterwarnings("ignore::symcheck.SymcheckWarning")

WORDS = """-> → : ; , ( ) [ ] { } ' " @ ! & | < <= = != => <=> ? + - * / ^ .. # // $0 0 1 2 -1 0.5 1e3 1e999
99999999999999999999 x y T N a up true false on if at reset initial accept muller label clocks parameters assume let
const int bool double init
module endmodule formula min( mod( log( floor( pow( state P=? P>0.5 S=? F G U X
R{ R=? T=? C I filter( print || /* λ ² ٣"""
TOKENS = st.sampled_from([*WORDS.split(), "\n", " ", ""]) | st.text(max_size=3)
DUPLEX = example("duplex.ctmc")
WORKSHOP = sc.load(EXAMPLES / "workshop.prism", {"N": 2})


@st.composite
def damaged(draw, *samples):
    tokens = re.findall(r"\w+|\s+|.", re.sub(r"(//|# [A-Z]\w* [a-z]).*", "", draw(st.sampled_from(samples))))
    for _ in range(draw(st.integers(1, 3))):
        position = draw(st.integers(0, len(tokens) - 1))
        tokens[position : position + draw(st.integers(0, 3))] = [draw(TOKENS | st.sampled_from(tokens))]
    return "".join(tokens)


def texts(*names):
    return [(EXAMPLES / name).read_text() for name in names]


def ask(chain, spec):
    result = sc.check(chain, spec, budget=1)
    str(result.formula)
    if isinstance(spec, str) or len(spec.clocks) < 2:
        str(result.evaluate(dict.fromkeys(result.parameters, "1/2"), 3))


NAMED_PARTS = """parameters lambda, mu
let rho = lambda/mu
let share = 1/(1 + rho)
let D = 2/mu
initial up: share, down: 1 - share
label goal: down
up -> down : rho*mu
down -> up after D/2
reward cost: down = rho^2"""


@given(damaged(*texts("duplex.ctmc", "ring.ctmc"), NAMED_PARTS))
def test_chains(text):
    with contextlib.suppress(sc.SymcheckError):
        ask(sc.parse(text), example("deadline.dta"))
        assert sc.parse(sc.dumps(sc.parse(text))) == sc.parse(text)


@given(damaged(*texts("repair_band.dta", "inspection.dta", "repair_and_deadline.dta", "muller.dta")))
def test_automata(text):
    with contextlib.suppress(sc.SymcheckError):
        ask(DUPLEX, sc.parse(text))


GREATSPN = r"""DTA Band = { CLOCKVALUESET = { L, D } WITH { L < D }
ACTIONSET = { fail } ATOMICPROPOSITIONSET = { up, goal }
LOCATIONS = { INITIAL a : up && !goal; b : True; INITIAL FINAL yes : goal; REJECT no : !up || False; }
EDGES = { a -> b (x > 0, {fail}, RESET); a -> yes (0 < x, Act); b -> a (L < x < D, Act \ {fail});
b -> no (x < D, Act); b -> b (x = D, #, RESET); } }"""


@given(damaged(GREATSPN))
def test_automata_of_greatspn(text):
    with contextlib.suppress(sc.SymcheckError):
        automaton = sc.parse(text)
        assert sc.parse(sc.dumps(automaton)) == automaton
        ask(DUPLEX, automaton)


@given(
    damaged(
        texts("workshop.prism")[0].replace("int N;", "int N = 2; formula f = down*2 > 1 ? 1 : 0;")
        + "module copy = mechanic [present=p2] endmodule"
    )
)
def test_prism(text):
    with contextlib.suppress(sc.SymcheckError):
        sc.check(sc.parse(text, max_states=2000), "P=? [ F<=1 down + f > 1 ]")


@given(
    damaged('P=? [ down < N U[1,2*T] "stopped" ]', "S>0.5 [ P<1/3 [ G<=2 !present ] ]", "P=? [ X>T mod(down, 2) = 1 ]")
)
def test_csl(text):
    with contextlib.suppress(sc.SymcheckError):
        ask(WORKSHOP, text)


@given(
    damaged(
        'R{"fail"}=? [ C<=T ] / (1 + R{"stopped"}=? [ I=2 ])',
        'filter(max, T=? [ F "stopped" ], down > 0) >= 2 * LRA=? [ present ]',
        'P=? [ F<=1 R{"repair"}<1 [ S ] {present}{min} ]',
    )
)
def test_rewards_and_filters(text):
    with contextlib.suppress(sc.SymcheckError):
        ask(WORKSHOP, text)


@given(damaged('P=? [ F<=1 P>0.5 [ "up" & !DTA: "deadline.dta" ] ]', 'T=? [ DTA: "repair_band.dta" ]'))
def test_automata_in_queries(text):
    with contextlib.suppress(sc.SymcheckError):
        ask(DUPLEX, text.replace('DTA: "', f'DTA: "{EXAMPLES}/'))


@given(damaged(*texts("workshop.props"), 'const K\nconst bool b = K > 1\n"a": P=? [ X down = K | b ]\n1 - "a"'))
def test_property_files(tmp_path_factory, text):
    path = tmp_path_factory.getbasetemp() / "damaged.props"
    path.write_bytes(text.encode(errors="replace"))
    with contextlib.suppress(sc.SymcheckError):
        for item in sc.load(path):
            with contextlib.suppress(sc.SymcheckError):
                sc.check(WORKSHOP, item, {"K": 1} if "K" in text else None)


@given(damaged(DRN))
def test_drn(text):
    with contextlib.suppress(sc.SymcheckError):
        sc.parse(text, max_states=2000)


@given(st.sampled_from(list(EXPLICIT)), st.sampled_from(["tra", "lab", "sta"]), st.data())
def test_explicit_files(tmp_path_factory, dialect, victim, data):
    files = dict(
        zip(("tra", "lab"), EXPLICIT[dialect], strict=True), sta="(n,up)\n0:(0,true)\n1:(1,true)\n2:(2,false)\n"
    )
    files[victim] = data.draw(damaged(files[victim]))
    with contextlib.suppress(sc.SymcheckError):
        sc.load(written(tmp_path_factory.mktemp("fuzz"), **files), max_states=2000)


@given(
    st.binary(max_size=60) | st.lists(TOKENS, max_size=20).map(lambda words: " ".join(words).encode()),
    st.sampled_from(["ctmc", "dta", "prism", "tra", "drn", "props", "txt"]),
)
def test_anything(tmp_path_factory, data, suffix):
    path = tmp_path_factory.getbasetemp() / f"anything.{suffix}"
    path.write_bytes(data)
    with contextlib.suppress(sc.SymcheckError):
        sc.load(path, max_states=2000)
