"""Certified probabilities of drawn path formulas lie in the interval of the simulator, which builds no automaton."""

import random
import re

import pytest
from support import seeds

import symcheck as sc
from symcheck.errors import InputError

# Delays and bounds are drawn from one short list, so that they and their sums often coincide.
TIMES = ["1/2", "1", "1", "3/2", "2"]
CONDITIONS = ['"a"', '"b"', '"c"', '!"a"', '!"b"', '("a" | "c")', '("b" & !"c")', '("a" | "b")']
# Each {p}, {q} and {r} is a condition, {T} and {D} are upper bounds, and {I} and {J} are any bounds.
SINGLE = ["F{I} {p}", "G{I} {p}", "{p} U{I} {q}", "X{I} {p}", "{p} W{I} {q}", "{p} R{I} {q}"]
COMBINED = [
    "(F{I} {p}) & (G{J} {q})",
    "({p} U{I} {q}) | (G{J} {r})",
    "(F{T} {p}) => ({q} U{D} {r})",
    "!(G{I} {p}) <=> (F{J} {q})",
    "{r} & !({p} U{I} {q})",
]
NESTED = [
    "G{T} ({p} => F{D} {q})",
    "({p} => F{D} {q}) U {r}",
    "({p} => F{D} {q}) U{T} {r}",
    "G ({p} => G{D} {q})",
    "G{T} ({p} => G{D} {q})",
    "G{T} (F{D} {p})",
    "F{T} (G{D} {p})",
    "F{T} ({p} & G{D} {q})",
    "F{T} ({p} & F{D} {q})",
    "G{T} ({p} => ({r} U{D} {q}))",
    "G ({p} => F{D} {q})",
    "G{I} ({p} => F{D} {q})",
    "F{I} ({p} & ({q} U{D} {r}))",
    "{p} U{I} (G{D} {q})",
    "(G{D} {p}) U{I} {q}",
    "(F{D} {p}) W{T} {q}",
    "X{I} ({p} U{D} {q})",
    "G{T} ({p} => F {q})",
    "F{I} ({p} <=> F{D} {q})",
    "(G{T} ({p} => F{D} {q})) & (F{T} {r})",
]
UNTIMED = ["G F {p}", "F G {p}", "X X {p}", "{p} U ({q} U {r})"]
SHAPES = [*SINGLE, *COMBINED, *NESTED, *UNTIMED]


def drawn_chain(draw, timers):
    states = [f"s{number}" for number in range(draw.randint(3, 4))]
    lines = [f"s0 -> {states[-1]} : 1/4", "initial s0"]
    for position, state in enumerate(states[:-1]):
        lines.append(f"{state} -> {states[position + 1]} : {draw.choice(['1/2', '1', '2'])}")
    for state in draw.sample(states, draw.randint(1, len(states))):
        lines.append(f"{state} -> {draw.choice(states)} : {draw.choice(['1/2', '1', '3'])}")
    for timer in range(timers):
        delay, sources = draw.choice(TIMES), draw.sample(states, draw.randint(1, len(states)))
        lines += [f"{state} -> {draw.choice(states)} after {delay} @t{timer}" for state in sources]
        if draw.random() < 1 / 4:
            lines.append(f"{sources[0]} -> {sources[-1]} : 1/2 reset t{timer}")
    if timers and draw.random() < 1 / 3:  # a state that is passed in no time
        lines += [f"{draw.choice(states)} -> brief : 1", f"brief -> {draw.choice(states)} after 0"]
        states.append("brief")
    lines += [f"label {label}: {', '.join(draw.sample(states, draw.randint(1, 2)))}" for label in "abc"]
    return "\n".join(lines)


def clocked_chain(draw):
    """Each state has a timer of its own, and few have a rate, so that most jumps come at fixed times."""
    states = [f"s{number}" for number in range(draw.randint(3, 5))]
    lines = ["initial s0"]
    for position, state in enumerate(states):
        delay = draw.choice(["0", "1/2", *TIMES] if position else TIMES)
        lines.append(f"{state} -> {states[(position + 1) % len(states)]} after {delay}")
        if position == 0 or draw.random() < 1 / 3:
            lines.append(f"{state} -> {draw.choice(states)} : 1/2")
    lines += [f"label {label}: {', '.join(draw.sample(states, draw.randint(1, 2)))}" for label in "abc"]
    return "\n".join(lines)


CHAINS = {
    "no timer": lambda draw: drawn_chain(draw, timers=0),
    "one timer": lambda draw: drawn_chain(draw, timers=1),
    "clocked": clocked_chain,
    "two timers": lambda draw: drawn_chain(draw, timers=2),
}


def drawn_formula(draw, shape):
    def upper():
        return draw.choice(["<=", "<=", "<"]) + draw.choice(TIMES)

    def any_bound():
        low, high = sorted([draw.choice(["0", "0.5", "1"]), draw.choice(["0.5", "1", "2"])])
        return draw.choice([upper(), upper(), f"[{low},{high}]", f">={low}", f">{high}"])

    p, q, r = draw.sample(CONDITIONS, 3)
    return shape.format(p=p, q=q, r=r, T=upper(), D=upper(), I=any_bound(), J=any_bound())


def drawn_problem(seed, kind):
    draw = random.Random(f"{seed} {kind}")
    return CHAINS[kind](draw), f"P=? [ {drawn_formula(draw, SHAPES[seed % len(SHAPES)])} ]"


def assert_agreement(text, query):
    chain = sc.parse(text)
    value = sc.check(chain, query).evaluate(digits=4)
    runs = sc.simulate(chain, query, runs=3000, confidence=0.999999, steps=300)
    low, high = runs.interval
    assert value.certified
    assert low <= float(value) <= high, f"{query}\n{text}"
    # Only timers can keep a formula open for ever, and only one without an upper bound.
    assert runs.undecided == 0 or (" after " in text and re.search(r"[FGUWR][ >]", query))


@pytest.mark.parametrize("kind", ["no timer", "one timer", "clocked"])
@pytest.mark.parametrize("seed", seeds(len(SHAPES)))
def test_the_certified_number_is_in_the_simulated_interval(seed, kind):
    text, query = drawn_problem(seed, kind)
    try:
        assert_agreement(text, query)
    except InputError as refusal:
        if "with timers it needs '<='" not in str(refusal):
            raise
        assert_agreement(text, re.sub(r"<(?=\d)", "<=", query))


@pytest.mark.parametrize("seed", seeds(len(SINGLE)))
def test_so_it_is_with_timers_that_run_together(seed):
    draw = random.Random(seed)
    assert_agreement(CHAINS["two timers"](draw), f"P=? [ {drawn_formula(draw, SINGLE[seed % len(SINGLE)])} ]")


EXPECTATIONS = ['S=? [ "a" ]', 'R{"r"}=? [ S ]', 'R{"r"}=? [ C<=2 ]', 'R{"r"}=? [ I=2 ]', 'R{"r"}=? [ F "b" ]']


@pytest.mark.parametrize("seed", seeds(2 * len(EXPECTATIONS)))
def test_so_is_an_expectation_with_a_timer(seed):
    text = drawn_chain(random.Random(seed), timers=1) + "\nreward r: s1 = 2, @t0 = 1"
    chain, query = sc.parse(text), EXPECTATIONS[seed % len(EXPECTATIONS)]
    value = sc.check(chain, query).evaluate(digits=12)
    low, high = sc.simulate(chain, query, runs=3000, confidence=0.999999).interval
    assert low <= float(value) <= high, f"{query}\n{text}"
