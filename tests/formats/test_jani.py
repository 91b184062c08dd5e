"""What a JANI model means: its states, rates and transient variables."""

import json
import random
from fractions import Fraction

import pytest
import sympy
from jani_models import automaton, bounded, call, edge, function, model, op, read, setting, to, transient, variable
from support import EXAMPLES, assert_same, example, seeds, symbols

import symcheck as sc

X_IS_0, X_IS_1 = op("=", "x", 0), op("=", "x", 1)


def jumps(chain):
    return sorted((*jump[:3], jump.action or "") for jump in chain.transitions())


def one_edge(rate=1, variables=None, **more):
    return model(automaton("A", edge(X_IS_0, rate, x=1)), variables=variables or [variable("x")], **more)


def test_the_example_has_the_textbook_answers():
    chain, (surge, mu) = example("pumps.jani"), symbols("lambda mu")
    failure = surge / 4
    assert_same(sc.check(chain, chain.properties["mttf"]).expr, (3 * failure + mu) / (2 * failure**2))
    assert_same(sc.check(chain, chain.properties[2]).expr, 2 * 5 * mu * failure / (failure + mu))
    assert_same(sc.check(chain, "S=? [ pump1_broken ]").expr, failure / (failure + mu))
    assert_same(sc.check(chain, 'S=? [ "dry" ]').expr, (failure / (failure + mu)) ** 2)
    assert (chain.actions, chain.parameters) == (("repair",), (surge, mu))
    assert sc.parse(sc.dumps(chain)) == chain


@pytest.mark.parametrize(
    ("written", "rate"),
    [
        (0.1, "1/10"),
        (1e-30, "1e-30"),
        (op("/", 7, 2), "7/2"),
        (op("-", 9, op("-", 5, 1)), 5),
        (op("/", 8, op("/", 4, 2)), 4),
        (op("*", 8, op("/", 3, 2)), 12),
        (op("+", 1, op("-", 5, 2)), 4),
        (op("pow", 2, op("-", "x", 3)), "1/8"),
        (op("pow", op("+", "x", 2), -1), "1/2"),
        (op("%", op("-", "x", 1), 3), 2),
        (op("%", op("pow", 2, op("+", "x", 3)), 5.0), 3),
        (op("log", 8, 2), 3),
        (op("abs", -2.5), "5/2"),
        (op("+", 5, op("sgn", -0.5)), 4),
        (op("+", 5, op("sgn", "x")), 5),
        (op("+", 5, op("trc", -2.5)), 3),
        (op("+", op("trc", 2.5), op("ceil", 0.5)), 3),
        (op("min", 4, op("max", 2, op("floor", 3.5))), 3),
        (op("ite", op("⇒", op("≠", "x", 0), False), 2, 3), 2),
        (op("ite", op("=", op("¬", X_IS_0), op("∨", op("≥", "x", 1), op(">", 0, "x"))), 2, 3), 2),
    ],
)
def test_operators_are_exact(written, rate):
    assert jumps(read(one_edge(written))) == [("(0)", "(1)", sympy.Rational(rate), "")]


def test_a_long_sum_is_not_deep():
    total = 0
    for term in range(300):
        total = op("+", total, term)
    assert jumps(read(one_edge(total)))[0][2] == 299 * 150


def test_arguments_are_put_in_at_once_and_hide_other_names():
    functions = [
        function("twisted", call("less", "y", "x"), x="int", y="int"),
        function("less", op("-", "x", "y"), x="int", y="int"),
        function("global_x", "x"),
        function("shadowed", op("+", "x", call("global_x")), x="int"),
    ]
    rate = op("*", call("twisted", 2, 7), call("shadowed", 3))
    assert jumps(read(one_edge(rate, functions=functions)))[0][2] == 5 * 3


def test_constants_stay_symbolic_unless_they_shape_the_states():
    constants = [{"name": "N", "type": bounded(1, 9)}, {"name": "r", "type": "real"}]
    constants.append({"name": "fast", "type": "real", "value": op("*", 2, "r")})
    queue = model(
        automaton("A", edge(op("<", "x", "N"), "fast", x=op("+", "x", 1))),
        variables=[variable("x", "N")],
        constants=constants,
    )
    assert {jump.rate for jump in read(queue, {"N": 3}).transitions()} == {2 * symbols("r")}
    assert read(queue, {"N": 3}, symbolic=["fast"]).parameters == (symbols("fast"),)
    with pytest.raises(sc.InputError, match=r"constants\[0\]: these constants shape the state space.*: N"):
        read(queue)
    with pytest.raises(sc.InputError, match="'N' is 10, past its upper bound 9"):
        read(queue, {"N": 10})


@pytest.mark.parametrize("rate", ["x", op("*", 2, "x")], ids=["the divisor", "a multiple"])
def test_probabilities_are_not_needed_where_the_rate_is_zero(rate):
    halves = to(probability=op("/", 1, "x"), x=0), to(probability=op("/", op("-", "x", 1), "x"), x=1)
    chain = read(model(automaton("A", edge(True, rate, *halves)), variables=[variable("x", 3, 3)]))
    scale = 1 if rate == "x" else 2
    assert jumps(chain) == [("(1)", "(0)", scale, ""), ("(3)", "(0)", scale, ""), ("(3)", "(1)", 2 * scale, "")]


def test_probabilities_must_sum_to_one():
    def split(*probabilities):
        branching = edge(X_IS_0, 3, *(to(probability=each, x=1) for each in probabilities))
        return model(automaton("A", branching), variables=[variable("x")], constants=[{"name": "p", "type": "real"}])

    assert sum(jump.rate for jump in read(split("p", op("-", 1, "p"))).transitions()).expand() == 3
    assert len(read(split(*[1 / 3] * 3)).states) == 2
    with pytest.raises(sc.InputError, match=r"edges\[0\].destinations: the probabilities sum to 0.9, not to 1"):
        read(split(0.5, 0.4))
    with pytest.warns(sc.SymcheckWarning, match="do not sum to 1 for all values of p"):
        read(split("p", 0.5))


def test_partners_may_write_the_same_variables_at_different_times():
    first = automaton("A", edge(X_IS_0, 2, action="a", x=1), edge(op("=", "y", 1), 3, action="a", y=2))
    second = automaton("B", edge(X_IS_0, 5, action="a", y=1), edge(X_IS_1, 7, action="a", x=2))
    chain = read(model(first, second, variables=[variable("x", 2), variable("y", 2)], syncs=[("a", "a", "b")]))
    assert jumps(chain) == [("(0,0)", "(1,1)", 10, "b"), ("(1,1)", "(2,2)", 21, "b")]


@pytest.mark.parametrize("name", ["x", "r"])
def test_partners_may_not_contradict_each_other(name):
    partners = [automaton(title, edge(True, 1, action="a", **{name: value})) for value, title in enumerate("AB")]
    with pytest.raises(sc.InputError, match=rf"automata\[1\].*value: two automata both set '{name}' .* state x=0"):
        read(model(*partners, variables=[variable("x"), transient("r")], syncs=[("a", "a", None)]))


def test_a_value_is_passed_by_the_order_of_indices():
    sender, receiver = edge(X_IS_0, 2, action="a", x=1, wire=op("+", "x", 3)), edge(True, 1, action="b")
    receiver["destinations"][0]["assignments"] = [{"ref": "y", "value": op("+", "wire", "x"), "index": 1}]
    variables = [variable("x"), variable("y", 9), transient("wire") | {"type": "int"}]
    document = model(automaton("B", receiver), automaton("A", sender), variables=variables, syncs=[("b", "a", None)])
    assert jumps(read(document)) == [("(0,0)", "(1,4)", 2, "")]


def test_an_action_needs_a_vector_unless_its_automaton_is_alone():
    mover, idle = automaton("A", edge(X_IS_0, 2, action="a", x=1)), automaton("B")
    assert jumps(read(model(mover, variables=[variable("x")]))) == [("(0)", "(1)", 2, "a")]
    with pytest.warns(sc.SymcheckWarning, match="A never takes its edges with the action 'a'"):
        assert jumps(read(model(mover, idle, variables=[variable("x")]))) == []


def test_an_input_enabled_automaton_never_blocks():
    counter = automaton("A", edge(op("<", "x", 2), 2, action="a", x=op("+", "x", 1)))
    document = model(
        counter, automaton("B", edge(X_IS_0, 5, action="a")), variables=[variable("x", 2)], syncs=[("a", "a", "a")]
    )
    document["system"]["elements"][1]["input-enable"] = ["a"]
    assert jumps(read(document)) == [("(0)", "(1)", 10, "a"), ("(1)", "(2)", 2, "a")]


def test_each_instance_has_its_own_locals_and_every_name_can_be_spelled():
    unit = automaton("A", edge(op("=", "is.up", 1), "fail-rate", **{"is.up": 0}), variables=[variable("is.up", 1, 1)])
    constants = [{"name": "fail-rate", "type": "real"}, {"name": "fail_rate", "type": "real", "value": 7}]
    document = model(unit, constants=constants)
    document["system"]["elements"] *= 2
    chain = read(document, {"fail_rate_2": 2})
    assert sc.check(chain, "T=? [ F A1_is_up + A2_is_up = 0 ]").expr == Fraction(1, 4) + Fraction(1, 2)


def test_a_guard_reads_the_value_that_a_location_gives():
    mover = automaton("A", edge(op(">", "r", "x"), "r", x=op("+", "x", 1)), locations={"l": {"r": 2}})
    assert jumps(read(model(mover, variables=[variable("x", 5), transient("r")]))) == [
        ("(0)", "(1)", 2, ""),
        ("(1)", "(2)", 2, ""),
    ]


def test_many_locations_give_values_and_the_others_leave_the_initial_one():
    locations = {f"l{n}": {"r": n, "on": False} if n % 2 else {} for n in range(250)}
    edges = [edge(True, 1, to(f"l{n + 1}"), source=f"l{n}") for n in range(249)]
    line = automaton("A", *edges, locations=locations)
    chain = read(model(line, variables=[transient("r", 7), transient("on", True)]))
    assert sc.check(chain, "filter(sum, r)").expr == 125**2 + 125 * 7
    assert len(chain.labels["on"]) == 125


def test_two_locations_may_not_give_one_variable_two_values():
    first = automaton("A", edge(True, 1, to("m")), locations={"l": {}, "m": {"r": 1}})
    with pytest.raises(sc.InputError, match="'r' is given two values in the state A=1"):
        read(model(first, automaton("B", locations={"l": {"r": 2}}), variables=[transient("r")]))


def test_initial_states():
    def starts(condition, *variables):
        return list(read(one_edge(variables=variables, restrict_initial={"exp": condition})).initial)

    assert starts(op("<", "x", 2), variable("x", 5, None)) == ["(0)", "(1)"]
    wide = variable("x", 10**9, None), {"name": "b", "type": "bool"}
    assert starts(op("∧", op("=", 7, "x"), op("¬", "b")), *wide) == ["(7,false)"]
    with pytest.raises(sc.InputError, match=r"restrict-initial.exp: .* allows 0 states"):
        starts(X_IS_1, variable("x"))
    either = automaton("A", locations={"l": {}, "m": {}, "n": {}}, initial_locations=["l", "n"])
    assert list(read(model(either)).initial) == ["(0)", "(2)"]


def test_storms_assignments_on_an_edge_count_for_each_destination():
    branching = edge(X_IS_0, 1, to(probability=0.5, x=1), to(probability=0.5)) | {"assignments": setting(r=3)}
    chain = read(model(automaton("A", branching), variables=[variable("x"), transient("r")]))
    assert sc.check(chain, 'R{"r"}=? [ F x=1 ]').expr == 6


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_as_people_save_it(encoding, tmp_path):
    text = (EXAMPLES / "pumps.jani").read_text(encoding="utf-8").replace("Two pumps", "“Two” pumps")
    (tmp_path / "saved.json").write_bytes(text.replace("\n  ", "\r\n\xa0\xa0").encode(encoding))
    assert sc.load(tmp_path / "saved.json") == example("pumps.jani")


def test_each_joint_destination_earns_its_own_amount():
    """Storm 2.0 multiplies this by the joint rate."""
    mover = automaton("A", edge(X_IS_0, 2, to("l", 0.25, x=1, r=10), to("l", 0.75, x=1, r=2), action="a"))
    partner = automaton("B", edge(True, 3, action="a", s=5))
    asking = [op("Emin", op("*", "r", op("+", "s", "x")), accumulate=["steps"], reach=X_IS_1)]
    variables = [variable("x"), transient("r"), transient("s")]
    chain = read(model(mover, partner, variables=variables, syncs=["aaa"], asking=asking))
    assert sc.check(chain, chain.properties[1]).expr == (10 + 3 * 2) * (5 + 1) // 4


def random_model(chance):
    """Without what Storm reads otherwise: deadlocks, and all but the plainest amounts on joint steps."""

    def some_edge(source, action, own, earned):
        def amount():
            return {earned: op("+", chance.choice("xy"), 0.5)} if chance.random() < 0.7 else {}

        def step():
            return {own: op("%", op("+", chance.choice("xy"), chance.randint(1, 2)), 3)}

        common, shares = amount(), chance.choice([[1], [0.25, 0.75]])
        destinations = [
            to(chance.choice("lm"), share, **step(), **(common if action else amount())) for share in shares
        ]
        guard = op("≠", chance.choice("xy"), chance.randint(1, 3)) if action else True
        return edge(guard, op("+", chance.choice("xy"), 0.5), *destinations, source=source, action=action)

    def some_automaton(name, own, earned):
        edges = [some_edge(source, action, own, earned) for source in "lm" for action in (None, "a", "b")]
        return automaton(name, *edges, locations={"l": {}, "m": {earned: op("+", own, 2)}})

    amount, goal = op("+", op("*", "r", "s"), "r"), op("=", op("+", "x", "y"), 3)
    asking = [op("Pmin", op("U", op("<", "x", 2), goal, time_bounds={"upper": 0.5})), op("Smax", goal)]
    asking += [op("Smin", "r"), op("Emax", op("+", amount, "x"), time_instant=0.5)]
    asking += [op("Emin", each, accumulate=[way], time_instant=0.5) for each, way in ((amount, "time"), ("s", "steps"))]
    return model(
        some_automaton("A", "x", "r"),
        some_automaton("B", "y", "s"),
        variables=[variable("x", 2), variable("y", 2), transient("r"), transient("s")],
        syncs=[("a", "a", "a"), ("a", "b", None), ("b", None, "c")],
        asking=asking,
    )


@pytest.mark.parametrize("seed", seeds(2))
def test_random_models_agree_with_storm(seed):
    stormpy = pytest.importorskip("stormpy")
    document = random_model(random.Random(seed))
    chain, (program, queries) = read(document), stormpy.parse_jani_model_from_string(json.dumps(document))
    for ours, theirs in zip(chain.properties, queries, strict=True):
        built = stormpy.build_model(program, [theirs])
        expected = stormpy.model_checking(built, theirs).get_value(built.initial_states[0])
        assert float(sc.check(chain, ours).evaluate(digits=8)) == pytest.approx(expected, rel=1e-4, abs=1e-9), ours
