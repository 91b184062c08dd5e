"""Timers in files and in Python: reading, comparing, writing, showing, and refusing."""

import pickle
import re

import pytest
from support import example, symbols

import symcheck as sc

MODELS = ["counter", "proof_test", "rejuvenation", "two_counters", "md1k3", "dead_time"]
a, tau = symbols("a tau")


def chain(*lines):
    return sc.parse("\n".join(["parameters a, tau", "initial s", *lines]))


def test_a_file_and_python_say_the_same():
    built = sc.CTMC(
        [("live", "deaf", "lambda", "count"), ("deaf", "deaf", "lambda")],
        "live",
        timers=[("deaf", "live", "tau", "wake")],
        resets={"wake": [("deaf", "deaf")]},
    )
    assert built == example("dead_time.ctmc")
    assert built.timers == (("deaf", "live", tau, "wake"),)
    assert dict(built.resets) == {"wake": (("deaf", "deaf", symbols("lambda"), None),)}
    assert [jump.target for jump in built.transitions()] == ["deaf", "deaf"]
    assert repr(built) == "<CTMC: 2 states, 3 transitions, 1 timer, parameters lambda, tau>"


@pytest.mark.parametrize("keys", ["@go", ["@go"], ("@go",), ("s", "s", "go"), [("s", "s", "go")]])
def test_ways_to_name_a_reset(keys):
    built = sc.CTMC([("s", "s", "a", "go")], "s", timers=[("s", "t", "tau", "w")], resets={"w": keys})
    assert built == chain("s -> s : a @go reset w", "s -> t after tau @w")


TANGLED = (
    "s -> s : a reset w, v",
    "s -> t after tau @w reset v",
    "s -> s : a",
    "s -> u after tau @v",
    't -> "u 2" after 1/2',
    "t -> s after 1 + tau",
    "t -> u after tau @v",
    'reward cost: s = a, @w = 3, t -> "u 2" = 2',
)


@pytest.mark.parametrize("model", [*(example(f"{name}.ctmc") for name in MODELS), chain(*TANGLED)], ids=repr)
def test_copies_keep_timers(model):
    for copy in (sc.parse(sc.dumps(model)), pickle.loads(pickle.dumps(model))):
        assert (copy, hash(copy), copy.timers, copy.resets) == (model, hash(model), model.timers, model.resets)
    rebuilt = sc.CTMC(model.transitions(), model.initial, model.labels, timers=model.timers, resets=model.resets)
    assert (rebuilt.timers, rebuilt.resets.keys()) == (model.timers, model.resets.keys())
    assert (rebuilt == model) != bool(model.rewards)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("after 1/2", "after 1/3"),
        ("after 1/2", ": 1/2"),
        ("a reset w, v", "a reset w"),
        (" @w reset v", " @w"),
        ("s -> s : a reset w, v", "s -> s : 2*a reset w, v"),
        ("@w = 3", "@w = 4"),
    ],
)
def test_what_tells_chains_apart(old, new):
    assert chain(*(line.replace(old, new) for line in TANGLED)) != chain(*TANGLED)


def test_order_matters_only_within_a_state():
    first, second, other = "s -> t after tau", "s -> u after tau", "t -> u after 1"
    assert chain(first, second, other) == chain(other, first, second) != chain(second, first, other)


def test_the_words_stay_legal_as_names():
    model = sc.parse(
        """parameters after, reset
        initial after
        label reset: after
        after -> reset : reset @after
        after -> after : 2 * reset reset reset
        reset -> after : after @reset reset reset
        after -> reset after after @reset
        """
    )
    after, reset = symbols("after reset")
    assert model.timers == (("after", "reset", after, "reset"),)
    assert [jump.rate for jump in model.transitions()] == [reset, 2 * reset, after]
    assert [jump.rate for jump in model.resets["reset"]] == [2 * reset, after]
    assert sc.parse(sc.dumps(model)) == model


@pytest.mark.parametrize("line", ["s -> s : (a)reset w @go", "s->s:a@go reset {w}", "s → s : a @go  reset w,"])
def test_spellings_of_a_reset(line):
    assert chain(line, '"s"->"t"after(tau)@w') == chain("s -> s : a @go reset w", "s -> t after tau @w")


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (["s -> t after 1 @w", "t -> s after tau @w"], "4:14: the timer w has two delays, 1 and tau"),
        (["s -> t after 1 @w", "s -> s after 1 @w"], "4:14: the timer w has a second transition from the state s"),
        (["s -> t after -tau"], "3:14: the delay -tau is negative"),
        (["s -> t after 0", "t -> s after a - a"], "3:14: the delays on the cycle s -> t -> s are all 0, so"),
        (["s -> t after 1 @wake", "s -> s : 1 reset wak"], "4:18: unknown timer 'wak'; did you mean 'wake'?"),
        (["s -> t after 1 @wake", "s -> s : 0 reset wak"], "4:18: unknown timer 'wak'"),
        (["s -> t : 1 @go reset go"], "3:22: 'go' is no timer"),
        (["s -> t after 1", "s -> s : 1 reset w"], "4:18: unknown timer 'w'; a timer is named by the action"),
        (["s -> t after 1 @w reset"], "3:24: syntax error: 'reset' is followed by the names of timers"),
        (["s -> t after T"], "3:14: unknown parameter 'T'"),
        (["s -> t : after 2"], "3:10: a timed transition has no colon"),
        (["s -> t after: 2"], "3:13: a timed transition has no colon"),
        (["s -> t at 2"], "3:1: syntax error: a transition is FROM -> TO : RATE [@ACTION] or FROM -> TO after DELAY"),
    ],
)
def test_bad_files(lines, message):
    with pytest.raises(sc.InputError, match=re.escape(f"<text>:{message}")):
        chain(*lines)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"timers": ("s", "t", 1)}, "a timed transition is (source, target, delay)"),
        ({"timers": {"w": 1}}, "timers are given as a list"),
        ({"timers": [("s", "t", -1)]}, "the timed transition s -> t: the delay -1 is negative"),
        ({"timers": [("s", "s", 0)]}, "the cycle s -> s"),
        ({"timers": [("s", "t", 1, "w")], "resets": ["w"]}, "resets are given as a mapping"),
        ({"timers": [("s", "t", 1, "w")], "resets": {"v": []}}, "unknown timer 'v'"),
        ({"timers": [("s", "t", 1, "w")], "resets": {"w": [("t", "s")]}}, "there is no transition ('t', 's')"),
        ({"timers": [("s", "t", 1, "w")], "resets": {"w": "@og"}}, "unknown action 'og'"),
        ({"timers": [("s", "t", 1, "w")], "resets": {"w": "s"}}, "expected '@action'"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(sc.InputError, match=re.escape(message)):
        sc.CTMC([("s", "t", 1)], "s", **arguments)


def test_values_that_spoil_a_delay():
    result = sc.check(chain("s -> t after tau", "t -> s after 1 - a"), 'S=? [ "s" ]')
    with pytest.raises(sc.InputError, match="4:14: the delay 1 - a is negative at a = 2"):
        result.subs({"a": 2})
    with pytest.raises(sc.InputError, match="3:14: the delays on the cycle s -> t -> s are all 0 at a = 1, tau = 0"):
        result.subs({"a": 1, "tau": 0})


def test_a_cycle_that_an_earlier_timer_cuts_off_is_allowed():
    model = chain("s -> u after 0", "s -> t after 0", "t -> s after 0")
    assert sc.steady_state(model) == {"s": 0, "u": 1, "t": 0}


def test_what_cannot_hold_timers_says_so(cli):
    counter = example("counter.ctmc")
    with pytest.raises(sc.InputError, match="with timers has no generator"):
        counter.generator()
    with pytest.raises(sc.InputError, match="5:20: disabled='wait' has no meaning with timers"):
        sc.check(counter, sc.DTA(["q -> yes on @count"], "q", accept="yes"), disabled="wait")
    run = cli("convert", "counter.ctmc", "--format", "prism")
    assert (run.status, run.out) == (2, "")
    assert "with timers cannot be written as PRISM" in run.err
    assert sc.parse(cli("convert", "counter.ctmc", "--format", "ctmc").out) == counter


def test_pictures_and_tables_show_timers():
    model = example("dead_time.ctmc")
    lines = sc.draw(model, format="dot").splitlines()
    assert ["after τ" in line for line in lines if "dashed" in line] == [True]
    assert any("reset wake" in line for line in lines)
    assert r"\text{after }\tau" in sc.draw(model, format="tikz")
    assert "after tau" in model._repr_html_()
