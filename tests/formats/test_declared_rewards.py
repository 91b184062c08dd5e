"""Rewards as each format declares them. The expected amounts are read off the texts by hand."""

import pickle
import re

import pytest
import sympy

import symcheck as sc
from symcheck.models.ctmc import table_of
from symcheck.models.rewards import reward_named, state_values
from symcheck.syntax.parser import parse_expression

k, c = sympy.symbols("k c", positive=True)
HALF = sympy.Rational(1, 2)
CHAIN = 'parameters k\ninitial a\na -> b : 1 @go\na -> "c, d" : 3\nb -> a : 2 @go\n"c, d" -> a : 5\n'
JUMPS = [("a", "b", 1, "go"), ("a", "c, d", 3), ("b", "a", 2, "go"), ("c, d", "a", 5)]
MODULE = """ctmc const double c; const int K; const int N = 2; formula size = x + N;
module m x : [0..2]; [up] x < 2 -> 1 : (x'=x+1); [] x > 0 -> 2 : (x'=0); endmodule
"""
TRA = "3 3\n0 1 2\n0 2 6\n1 0 1\n"
DRN = """@type: CTMC
@parameters
k
@placeholders
$0 : (k)/(2)
@reward_models
{names}
@nr_states
2
@model
state 0 !3 [$0, 0] init
  action 0 [0, 7]
    1 : 3
state 1 !4 [1/2, 1]
  action 0 [k, 0]
    0 : 4
"""


def amounts(chain, key=None):
    """By state, and by the ends of the transitions that earn something."""
    reward = reward_named(table_of(chain), key)
    jumps = zip(chain.transitions(), reward.transition_index, strict=True)
    return [reward.values[i] for i in reward.state_index], {jump[:2]: reward.values[i] for jump, i in jumps if i}


def loaded(folder, files):
    for name, text in files.items():
        (folder / name).write_text(text)
    return sc.load(folder / "m.tra")


@pytest.mark.parametrize(
    "lines",
    [
        'reward cost: a = k, "c, d" = 1/2, @go = 10, b -> a @go = 1',
        'REWARD "cost" : a=k-1,@ go=10,\nreward cost: a = 1, "c, d": 0.5, b → a @go = 1\nreward cost: b=k, b=−k',
    ],
)
def test_reward_lines_add_up(lines):
    chain = sc.parse(CHAIN + lines)
    assert amounts(chain, "cost") == ([k, 0, HALF], {("a", "b"): 10, ("b", "a"): 11})
    assert chain == sc.CTMC(JUMPS, "a", rewards={"cost": {"a": k, "c, d": 0.5, "@go": 10, ("b", "a", "go"): 1}})
    assert chain == sc.parse(sc.dumps(chain)) == pickle.loads(pickle.dumps(chain))
    assert chain != sc.parse(CHAIN)
    assert chain != sc.parse(f"{CHAIN}{lines}\nreward cost: @go = 1")
    assert [(block.name, len(block.items)) for block in chain.rewards] == [("cost", 4)]


def test_reward_is_still_a_name():
    chain = sc.parse("parameters reward\ninitial reward\nreward -> b : 1 @reward\nreward reward: reward = reward")
    assert amounts(chain, "reward") == ([chain.parameters[0], 0], {})


def test_a_generator_takes_rewards():
    chain = sc.CTMC.from_generator([[-1, 1], [2, -2]], rewards={"r": {1: "k", (0, 1): 3}})
    assert amounts(chain) == ([0, k], {("0", "1"): 3})
    assert chain.parameters == (k,)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("reward cost a = 1", "a reward is"),
        ("reward cost: a", "STATE = AMOUNT"),
        ("reward cost: a @go = 1", "STATE = AMOUNT"),
        ("reward cost: aa = 1", "state 'aa'"),
        ("reward cost: go = 1", "write @go"),
        ("reward cost: @goo = 1", "did you mean 'go'"),
        ("reward cost: a = z", "parameter 'z'"),
        ("reward cost: a = 0,5", "is ambiguous"),
        ("reward cost: a = 1/0", "division by zero"),
        ("reward cost: a -> b = 1", "no transition a -> b without an action"),
    ],
)
def test_bad_reward_lines(line, message):
    with pytest.raises(sc.InputError, match=f":7:.*{re.escape(message)}"):
        sc.parse(CHAIN + line)


def test_prism_blocks():
    chain = sc.parse(
        MODULE + 'rewards "r" x > 0 : c/x; x = 2 : 1; [up] true : size; [] x = 1 : 3; [never] true : 1/0; endrewards\n'
        "rewards true : 5; endrewards"
    )
    expected = [0, c, c / 2 + 1], {("(0)", "(1)"): 2, ("(1)", "(2)"): 3, ("(1)", "(0)"): 3}
    assert amounts(chain) == amounts(chain, "r") == amounts(chain, 1) == expected
    assert amounts(chain, 2) == ([5, 5, 5], {})
    assert chain.parameters == ()
    assert reward_named(table_of(chain), "r").parameters == (c,)
    assert sc.parse(sc.dumps(chain)) == chain
    again = sc.parse(sc.dumps(chain, "prism"))
    assert (amounts(again, "r"), amounts(again, 2)) == (expected, ([5, 5, 5], {}))
    with pytest.raises(sc.InputError, match=r'no reward number 3; the model declares 1 \("r"\), 2'):
        amounts(chain, 3)
    with pytest.raises(sc.InputError, match="did you mean 'r'"):
        amounts(chain, "rr")


@pytest.mark.parametrize(
    ("blocks", "message"),
    [
        ("rewards nosuch = 1 : 1; endrewards", "'nosuch'"),
        ("rewards true : zzz; endrewards", "'zzz'"),
        ("rewards x : 1; endrewards", "true or false"),
        ("rewards true : x > 0; endrewards", "a number"),
        ('rewards "r" true : 1; endrewards rewards "r" true : 2; endrewards', "declared twice"),
    ],
)
def test_blocks_are_checked_when_read(blocks, message):
    with pytest.raises(sc.InputError, match=f":3:.*{message}"):
        sc.parse(MODULE + blocks)


@pytest.mark.parametrize(("item", "message"), [("true : 1/x", "division by zero"), ("x < K : 1", "--set K=")])
def test_a_reward_without_a_value_matters_only_when_used(item, message):
    chain = sc.parse(f'{MODULE}rewards "r" {item}; endrewards')
    with pytest.raises(sc.InputError, match=message):
        amounts(chain)
    with pytest.warns(sc.SymcheckWarning, match='"r" is not written'):
        sc.dumps(chain)


def test_constants_reach_rewards():
    chain = sc.parse(MODULE + "rewards x < K : min(c, x + 1); endrewards", {"K": 2, "c": 1.5})
    assert amounts(chain) == ([1, 3 * HALF, 0], {})


def test_irrational_amounts_are_noted():
    chain = sc.parse(MODULE + "rewards true : pow(x, 0.5); endrewards")
    with pytest.warns(sc.SymcheckWarning, match="irrational"):
        assert reward_named(table_of(chain), None).rounded
    assert not table_of(chain).rounded


def test_state_values_may_be_symbolic():
    table = table_of(sc.parse(MODULE))
    reward = state_values(table, parse_expression('c*size + ("init" ? 1 : 0)', None))
    assert [reward.values[i] for i in reward.state_index] == [2 * c + 1, 3 * c, 4 * c]
    assert reward.parameters == (c,)
    with pytest.raises(sc.InputError, match="needs a value for 'c'"):
        state_values(table, parse_expression("min(c, x)", None))


@pytest.mark.filterwarnings("ignore:.*labelled init")
class TestFilesBesideTransitions:
    @pytest.mark.parametrize(
        "files",
        [
            {"m.srew": "# State rewards\n3 1\n1 0.5\n", "m.trew": "3 2\n0 2 4\n1 0 k\n"},
            {"m.srew": "3 1\n1 1/2\n", "m.trew": "3 2\n0 4:2\n1 k:0\n"},
            {"m.state.rew": "1 0.5\n", "m.trans.rew": "0 2 4\n1 0 k\n"},
        ],
    )
    def test_forms(self, tmp_path, files):
        assert amounts(loaded(tmp_path, {"m.tra": TRA, **files})) == ([0, HALF, 0], {("0", "2"): 4, ("1", "0"): k})

    def test_mrmc_counts_from_one(self, tmp_path):
        files = {"m.tra": "STATES 2\nTRANSITIONS 1\n1 2 3\n", "m.rew": "2 1\n1 5\n", "m.rewi": "TRANSITIONS 1\n1 2 7\n"}
        assert amounts(loaded(tmp_path, files)) == ([5, 1], {("1", "2"): 7})

    def test_several_rewards(self, tmp_path):
        files = {"m1.srew": '# Reward structure "a"\n3 1\n0 1\n', "m2.trew": '# Reward structure: "b"\n3 1\n0 1 9\n'}
        chain = loaded(tmp_path, {"m.tra": TRA, **files})
        assert (amounts(chain, "a"), amounts(chain, "b")) == (([1, 0, 0], {}), ([0, 0, 0], {("0", "1"): 9}))

    @pytest.mark.parametrize(
        ("name", "text", "message"),
        [
            ("m.srew", "4 1\n1 2\n", "the chain has 3"),
            ("m.srew", "3 2\n1 2\n", "promises 2"),
            ("m.srew", "3 1\n7 2\n", "no state 7"),
            ("m.srew", "3 2\n1 2\n1 3\n", "second reward"),
            ("m.trew", "3 1\n1 2 5\n", "no transition from 1 to 2"),
            ("m.trew", "3 1\n1 2\n", "SOURCE TARGET AMOUNT"),
        ],
    )
    def test_bad_files(self, tmp_path, name, text, message):
        with pytest.raises(sc.InputError, match=f"{name}:.*{message}"):
            loaded(tmp_path, {"m.tra": TRA, name: text})

    def test_prism_gets_the_average_over_targets(self, tmp_path):
        chain = loaded(tmp_path, {"m.tra": TRA, "m.trew": "3 1\n0 2 4\n"})
        assert sc.parse(sc.dumps(chain)) == chain
        with pytest.warns(sc.SymcheckWarning, match="average over the targets"):
            text = sc.dumps(chain, "prism")
        assert amounts(sc.parse(text))[1] == {("(0)", "(1)"): 3, ("(0)", "(2)"): 3}  # 4 * 6/(2 + 6)


@pytest.mark.parametrize(("names", "first", "second"), [("a b ", "a", "b"), (" b ", 1, "b"), ("a  ", "a", 2)])
def test_drn_reward_models(names, first, second):
    chain = sc.parse(DRN.format(names=names))
    assert amounts(chain, first) == ([k / 2, HALF], {("1", "0"): k})
    assert amounts(chain, second) == ([0, 1], {("0", "1"): 7})


def test_drn_vectors_match_the_names():
    with pytest.raises(sc.InputError, match="2 rewards here, but 3 reward models"):
        sc.parse(DRN.format(names="a b c"))


@pytest.mark.parametrize("query", ['R{"r"}=? [ S ]', 'R{"r"}=? [ C<=2 ]', "R{2}=? [ C<=1 ]"])
def test_storm_reads_the_rewards_that_are_written(tmp_path, query):
    stormpy = pytest.importorskip("stormpy")
    rewards = {"r": {"a": 2, "@go": 10, ("b", "a", "go"): 1, ("c, d", "a"): 0.5}, "min": {"b": 3}}
    chain = sc.CTMC(JUMPS, "a", rewards=rewards)
    sc.save(chain, tmp_path / "m.prism")
    program = stormpy.parse_prism_program(tmp_path / "m.prism", prism_compatibility=True)
    asked = stormpy.parse_properties(query.replace("{2}", '{"min_"}'), program)
    model = stormpy.build_model(program, asked)
    theirs = stormpy.model_checking(model, asked[0]).get_value(model.initial_states[0])
    assert float(sc.check(chain, query).evaluate()) == pytest.approx(theirs, rel=1e-5)
