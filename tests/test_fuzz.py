"""Whatever the text, only a SymcheckError may escape. SYMCHECK_FUZZ=long runs far more examples."""

import contextlib
import copy
import json
import re

import pytest
from explicit_files import DRN, EXPLICIT, written
from hypothesis import given
from hypothesis import strategies as st
from jani_models import automaton, call, edge, function, model, op, to, transient, variable
from support import EXAMPLES, example

import symcheck as sc

pytestmark = [pytest.mark.real_budget, pytest.mark.filterwarnings("ignore::symcheck.SymcheckWarning")]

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
    return [(EXAMPLES / name).read_text(encoding="utf-8") for name in names]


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
        spec = sc.parse(text)
        assert sc.parse(sc.dumps(spec)) == spec
        ask(DUPLEX, spec)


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


def answer(result):
    """Its table, its verdict or its number."""
    result = result.subs(dict.fromkeys(result.parameters, "1/2"))
    for way in (lambda: result.table(digits=3), result.require, lambda: result.evaluate(digits=3)):
        with contextlib.suppress(sc.SymcheckError):
            return str(way())
    return None


@st.composite
def queries(draw):
    """Well formed, but with parts in places where they may make no sense."""
    choices = {
        "@": 'down|present|"stopped"|"init"|down=N|true|0|1/2|T|mu|!(@)|(@) & (@)|(@) + (@)|(@)/(@)|(@) < (@)|'
        '(@) ? (@) : (@)|min(@, @)|floor(@)|P~ [ $ ]|P~ [ $ ]|S~ [ @ ]|T~ [ $ ]|R{"fail"}~ [ % ]|filter(`, @, @)',
        "$": "F# (@)|G# (@)|X# (@)|(@) U# (@)|(@) W# (@)|(@) R# (@)|F# ($)|($) U# ($)|!($)|($) & ($)",
        "%": "S|C|C<=T|I=0|I=2|$",
        "~": "=?|=?|>0|>=1|<1/2|<=T",
        "#": "||<=1|<T|>0|>=1|[1,2]|[0,T]|=1|<0",
        "`": "min|max|sum|avg|count|forall|exists|first|state|range|argmax|print|printall",
    }
    text = draw(st.sampled_from(["@", "P~ [ $ ]", "filter(`, @, @)"]))
    while hole := re.search("[@$%~#`]", text):
        options = choices[hole[0]].split("|")
        is_long = len(text) > 40  # then only the first choices are left, with which it ends
        text = text.replace(hole[0], draw(st.sampled_from(options[:6] if is_long else options)), 1)
    return text


@given(queries())
def test_any_query(text):
    with contextlib.suppress(sc.SymcheckError):
        answer(sc.check(WORKSHOP, text, engine="numeric"))


@given(queries(), st.sampled_from(["double T", "int T", "bool T", "double T = mu", "int T = 0"]))
def test_any_query_in_a_property_file(tmp_path_factory, text, constant):
    path = tmp_path_factory.getbasetemp() / "any.props"
    declarations = f'const {constant}; formula idle = !present; label "short" = down > 0;\n"first": S=? [ idle ];\n'
    path.write_text(declarations + text.replace("present", '"short"').replace("1/2", '"first"'))
    with contextlib.suppress(sc.SymcheckError):
        answer(sc.check(WORKSHOP, sc.load(path)[2], engine="numeric"))


ONE_LEFT = op("≥", "x", 1)
JANI = model(
    automaton(
        "A",
        edge(ONE_LEFT, op("*", "k", "x"), to("m", op("/", 1, "x"), x=0), to("l", op("-", 1, op("/", 1, "x")), r=2)),
        edge(op("¬", "low"), call("twice", "k"), source="m", action="a", r=op("abs", "y")),
        edge(True, op("pow", 2, "y"), source="m", y=op("%", op("+", "y", 1), "N")),
        locations={"l": {"r": op("ite", ONE_LEFT, "k", 1)}, "m": {"low": op("<", "y", 1)}},
        variables=[variable("y", "N")],
    ),
    automaton("B", edge(op("<", "x", 2), 0.5, action="b", x=op("min", 2, op("+", "x", 1)))),
    variables=[variable("x", 2, None), transient("r"), transient("low", False)],
    restrict_initial={"exp": op("=", "x", 2)},
    constants=[{"name": "k", "type": "real"}, {"name": "N", "type": "int", "value": 2}],
    functions=[function("twice", op("*", 2, "v"), "real", v="real")],
    syncs=["abc"],
    asking=[
        op("Pmin", op("U", ONE_LEFT, "low", time_bounds={"lower": 1, "upper": "N", "lower-exclusive": True})),
        op("Emax", op("+", "r", "x"), accumulate=["steps", "time"], reach=op("deadlock"), reward_instants=[]),
        op("⇒", op(">", op("Smin", "r"), 1), op("≤", op("Emin", "r", time_instant="k"), 2)),
    ],
)
ODD_JSON = [None, True, 0, -1, 0.5, 1e300, 2**70, float("nan"), "", "#0", "init", "exit", "bool", "sgn", "G", [], {}]


def slots(value):
    """Each container in a JSON value, with each of its keys."""
    for key, inner in value.items() if isinstance(value, dict) else enumerate(value):
        yield value, key
        if isinstance(inner, dict | list):
            yield from slots(inner)


@st.composite
def damaged_json(draw, sample):
    """Parts are dropped, or replaced by something odd or by a part that stands in the same role elsewhere."""

    def role(key):
        return "exp" if key in ("left", "right", "value", "values", "reach") else key

    document = json.loads(json.dumps(sample))
    for _ in range(draw(st.integers(1, 3))):
        places = list(slots(document))
        owner, key = places[draw(st.integers(0, len(places) - 1))]
        alike = [other[its_key] for other, its_key in places if role(its_key) == role(key)]
        if sources := draw(st.sampled_from([alike, alike, alike, ODD_JSON, None])):
            owner[key] = copy.deepcopy(sources[draw(st.integers(0, len(sources) - 1))])
        else:
            del owner[key]
    return json.dumps(document)


def test_the_sample_of_jani_is_sound():
    chain = sc.parse(json.dumps(JANI))
    assert [sc.check(chain, item).parameters for item in chain.properties] == [chain.parameters] * 3


@given(damaged_json(JANI) | damaged_json(json.loads(*texts("pumps.jani"))) | damaged(*texts("pumps.jani")))
def test_jani(text):
    with contextlib.suppress(sc.SymcheckError):
        chain = sc.parse(text, max_states=2000)
        for item in chain.properties:
            with contextlib.suppress(sc.SymcheckError):
                answer(sc.check(chain, item, engine="numeric"))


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
    st.sampled_from(["ctmc", "dta", "prism", "tra", "drn", "jani", "props", "txt"]),
)
def test_anything(tmp_path_factory, data, suffix):
    path = tmp_path_factory.getbasetemp() / f"anything.{suffix}"
    path.write_bytes(data)
    with contextlib.suppress(sc.SymcheckError):
        sc.load(path, max_states=2000)
