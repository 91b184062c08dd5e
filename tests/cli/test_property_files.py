"""Property files, tables, verdicts and means on the command line and in Python."""

import json
import math

import pytest
from support import EXAMPLES

import symcheck as sc

# Two stages of mean 1/2 and 1/4.
STAGES = """ctmc
module stages
  x : [0..2];
  [] x=0 -> 2 : (x'=1);
  [] x=1 -> 4 : (x'=2);
endmodule
label "down" = x=2;
"""
PROPERTIES = """// A comment; with "quotes [
const double T;
const int K; const double twice = 2*T
const bool strict;
label "worn" = x >= K   # the level
formula left = 2 - x;
"first": P=? [ F<=twice
               "worn" ]
/* between
   two */ "life" : T=? [ F left=0 ];
"life" * 4 -
   1
"long": "life" > 1
"""


@pytest.fixture
def files(tmp_path):
    def write(text, encoding="utf-8"):
        (tmp_path / "stages.prism").write_text(STAGES)
        (tmp_path / "stages.props").write_bytes(text.encode(encoding))
        return tmp_path / "stages.prism", tmp_path / "stages.props"

    return write


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (PROPERTIES, "utf-8"),
        (PROPERTIES.replace("\n", "\r\n"), "utf-16"),
        (PROPERTIES.replace("const", "CONST").replace("<=", "≤").replace('"life"', "“life”"), "utf-8-sig"),
    ],
)
def test_all_properties(cli, files, text, encoding):
    run = cli("check", *files(text, encoding), "--set", "T=1/4,K=1,strict=true", "--format", "json")
    assert [row["name"] for row in run.json] == ["first", "life", None, "long"]
    assert [float(row["value"]) for row in run.json[:3]] == pytest.approx([1 - math.exp(-1), 0.75, 2])
    assert (run.json[3]["holds"], run.status) == (False, 1)


def test_constants_in_python(files):
    chain, properties = map(sc.load, files(PROPERTIES))
    assert (len(properties), properties[1].name, "life" in properties, "x" in properties) == (4, "first", True, False)
    result = sc.check(chain, properties["first"], {"K": 1, "strict": False})
    assert str(result.expr) == "1 - exp(-4*T)"
    assert float(sc.check(chain, properties[2]).evaluate({"T": 3, "K": 1})) == 0.75
    assert sc.simulate(chain, properties[1], {"K": 1, "T": 0.25}).estimate == pytest.approx(1 - math.exp(-1), abs=0.01)
    fixed = sc.load(files(PROPERTIES)[1], {"K": 1}, symbolic=["twice"])
    assert str(sc.check(chain, fixed[1]).expr) == "1 - exp(-2*twice)"
    with pytest.raises(sc.InputError, match=r"stages.props:7.*'K' cannot stay symbolic"):
        sc.check(chain, properties[1])
    with pytest.raises(sc.InputError, match="unknown parameter 'K'"):  # it is in the condition already
        result.evaluate({"T": 1, "K": 2})


def test_a_derivative_by_a_constant(cli, files):
    run = cli("check", *files(PROPERTIES), "--property", 1, "--set", "K=1,T=0", "--diff", "T", "--format", "json")
    assert float(run.json["value"]) == 4


@pytest.mark.parametrize("end", ["\n", ";\n"])
@pytest.mark.parametrize("bad", ['P=? [ F "down"', "P=? [ F x=2 ]]", 'E [ F "down" ]', '"me": P=? [ F "me" ]', "2 x"])
def test_a_faulty_property_spoils_no_other(cli, files, bad, end):
    paths = files(end.join(['P=? [ F "down" ]', bad, 'T=? [ F "down" ]']))
    run = cli("check", *paths, "--format", "json")
    assert ([row["status"] for row in run.json], run.status, run.json[2]["value"]) == ([0, 2, 0], 2, "0.75")
    assert "stages.props:2:" in run.json[1]["problem"]
    assert f"error: {run.json[1]['problem']}" in cli("check", *paths).out


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (PROPERTIES, "--property 0", "numbered from 1 to 4"),
        (PROPERTIES, "--property lief", "did you mean 'life'"),
        (PROPERTIES, "--property 2 --set twice=1", "--symbolic twice"),
        (PROPERTIES, "--property 1 --set K=1.5", "props:3:1: the int constant 'K' cannot be"),
        (PROPERTIES, "--property 2 --set TT=1", "unknown parameter 'TT'"),
        ("// nothing", "", "holds no property"),
        ("const double;\ntrue", "", "props:1:1: syntax error"),
        ("const a = b; const b = a; x = a", "--property 1", "in terms of itself"),
        ("const a = 1; const a = 2; x = a", "--property 1", "declared twice"),
        ("const x = 1; x = 1", "--property 1", "in the model too"),
        ('label "down" = true; "down"', "--property 1", "in the model too"),
        ("const a = x; x = a", "--property 1", "cannot depend on a state"),
        ('"a": true; "a": false', "--property a", "two properties"),
    ],
)
def test_bad_files(cli, files, text, options, message):
    run = cli("check", *files(text), *options.split())
    assert (run.status, run.out) == (2, "")
    assert message in run.err


def test_other_commands_take_one_property(cli, files):
    arguments = ("solve", *files(PROPERTIES), "--set", "K=1", "--for", "T", "--target", "1/2", "--between", "0,1")
    assert "--property" in cli(*arguments).err
    crossing = cli(*arguments, "--property", "first", "--format", "json").json
    assert float(crossing["value"]) == pytest.approx(math.log(2) / 4)


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ("--mean time", 3 / 4),
        ("--variance time", 5 / 16),
        ("--moment time,2", 7 / 8),
        ("--laplace time,s --set s=2", 1 / 3),
    ],
)
def test_statistics(cli, files, options, expected):
    run = cli("check", files("")[0], 'P=? [ F "down" ]', *options.split(), "--format", "json")
    assert float(run.json["value"]) == pytest.approx(expected)


def test_tables(cli, files):
    model = files("")[0]

    def values(operation):
        run = cli("check", model, f'filter({operation}, T=? [ F "down" ])', "--format", "json")
        return [float(row["value"]) for row in run.json["table"].values()]

    assert (values("print"), values("printall"), values("range")) == ([0.75, 0.25], [0.75, 0.25, 0], [0, 0.75])
    assert cli("check", model, "filter(printall, x>0)").out.split()[1::2] == ["false", "true", "true"]
    assert cli("check", model, 'filter(range, T=? [ F "down" ])', "--format", "latex").out.count("&") == 2


@pytest.mark.parametrize(
    ("query", "holds"),
    [("x=0", True), ('filter(forall, "down")', False), ("T=? [ F x=2 ] > T=? [ F x=1 ]", True)],
)
def test_a_condition_prints_a_plain_verdict(cli, files, query, holds):
    run = cli("check", files("")[0], query)
    assert (run.out, run.status) == (("true\n", 0) if holds else ("false\n", 1))
    assert cli("check", files("")[0], query, "--format", "json").json["holds"] is holds


def test_an_infinite_value(cli, files):
    assert cli("check", files("")[0], "T=? [ F false ]", "--format", "json").json["value"] == "Infinity"


@pytest.mark.parametrize(
    ("query", "name"),
    [
        ("P=? [ F down=1 || F down=2 ]", "conditional"),
        ("T=? [ F down=1 || present U down=2 ]", "conditional"),
        ("Pmin=? [ F present ]", "min and max"),
        ("P max>=0.5 [ F present ]", "min and max"),
        ('R{"a"}max=? [ S ]', "min and max"),
        ("LRAmin=? [ present ]", "min and max"),
        ('R[variance]{"a"}=? [ F present ]', "measure types"),
        ("P(path)=? [ F present ]", "modifiers"),
        ("P=? [ F steps<=3 present ]", "rewards or steps"),
        ('P=? [ F rew{"a"}<=3 present ]', "rewards or steps"),
        ('P=? [ F<=2,{"a"}<=3 present ]', "rewards or steps"),
        ("P=? [ F time<=3 present ]", "the word 'time'"),
        ("P=? [ F>=1,<=3 present ]", "several bounds"),
        ('R{"time"}=? [ C>=1 ]', "lower time bound"),
        ('R{"time"}=? [ C[1,2] ]', "lower time bound"),
        ('R{"time"}=? [ Cdiscount=0.9 ]', "discounted"),
        ('R{"time"}=? [ Fc present ]', "games"),
        ("R{1+1}=? [ S ]", "expression for a reward"),
        ("[[1]] P=? [ F present ]", "strategy"),
        ("multilex(P=? [ F present ], P=? [ G present ])", "multi-objective"),
        ("filter(store, P=? [ F present ])", "store"),
        ("P=? [ F down % 2 = 1 ]", "remainders"),
        ("P=? [ true U present U[1,2] down=2 ]", "timed fragment"),
    ],
)
def test_what_other_tools_read_is_refused_by_name(query, name):
    with pytest.raises(sc.InputError, match="not supported") as refusal:
        sc.check(sc.load(EXAMPLES / "workshop.prism", {"N": 2}), query)
    assert name in refusal.value.message


def test_an_infinite_estimate_is_valid_json(cli):
    run = cli(
        "simulate", str(EXAMPLES / "duplex.ctmc"), 'T=? [ F "goal" ]', "--set=lambda=1,mu=1,nu=1,c=0.5", "--format=json"
    )
    assert json.loads(run.out, parse_constant=pytest.fail)["estimate"] == "Infinity"
