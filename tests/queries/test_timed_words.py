"""The automata of drawn formulas, against the definition of those formulas on drawn timed words.

All times are whole numbers. So a formula's truth is constant at each of them, and on each open stretch between two:
the cell 2t is the time t, and the cell 2t + 1 the stretch after it.
"""

import itertools
import operator
import os
import random
from functools import cache

import pytest

import symcheck as sc
from symcheck.analysis.result import task_of
from symcheck.queries.timed.products import Purpose

SEEDS = range(int(os.environ.get("SYMCHECK_SEEDS", "1")) * 2)
LETTERS = ["".join(chosen) for count in range(4) for chosen in itertools.combinations("abc", count)]
COMPARE = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
CONNECT = {"&": operator.and_, "|": operator.or_, "=>": operator.le, "<=>": operator.eq}


def condition(draw):
    label = draw.choice("abc")
    return draw.choice([label, label, ("!", label), (draw.choice("&|"), label, draw.choice("abc"))])


def temporal(draw, kinds, bound, operands):
    kind = draw.choice(kinds)
    draw.shuffle(operands)
    if kind in "UWR":
        return (kind, bound, *operands)
    return (kind, bound, max(operands, key=lambda operand: len(str(operand))))


def term(draw, unit):
    low, high = sorted(draw.randrange(5) * unit for _ in range(2))
    bound = draw.choice([("<=", high), ("<=", high), ("<", high), (">=", low), (">", low), ("[", low, high), None])
    operands = [condition(draw), condition(draw)]
    if draw.random() < 0.7:
        inner_bound = (draw.choice(["<=", "<=", "<"]), draw.choice([0, 1, 1, 2, 2, 3]) * unit)
        if bound and bound[0] in ("<=", "[") and draw.random() < 0.15:
            inner_bound = None
        inner = temporal(draw, "FFGGUWR", inner_bound, [condition(draw), condition(draw)])
        for position in (0, 1) if draw.random() < 0.2 else (0,):
            joined = (draw.choice(list(CONNECT)), operands[position], inner)
            operands[position] = draw.choice([inner, ("!", inner), joined, joined])
    return temporal(draw, "FFGGUUWRX", bound, operands)


def formula(draw, unit):
    whole = term(draw, unit)
    while draw.random() < 0.3:
        whole = (draw.choice(list(CONNECT)), whole, draw.choice([term(draw, unit), term(draw, unit), condition(draw)]))
    return whole


def text(part):
    if isinstance(part, str):
        return f'"{part}"'
    if part[0] == "!":
        return f"(!{text(part[1])})"
    if part[0] in CONNECT:
        return f"({text(part[1])} {part[0]} {text(part[2])})"
    kind, bound, *operands = part
    written = "" if not bound else f"[{bound[1]},{bound[2]}]" if bound[0] == "[" else f"{bound[0]}{bound[1]}"
    return "(" + " ".join([*map(text, operands[:-1]), kind + written, text(operands[-1])]) + ")"


def satisfies(word, whole):
    """The word is (time, labels) pairs. Its last state stays for ever."""
    last = 2 * word[-1][0] + 1

    def within(bound, start, cell):
        if not bound:
            return True
        if bound[0] == "[":
            return 2 * bound[1] <= cell - start <= 2 * bound[2]
        # From inside a stretch, a part of the stretch that lies a whole time later is still in reach.
        return COMPARE["<=" if start % 2 and bound[1] else bound[0]](cell - start, 2 * bound[1])

    def until(left, right, bound, start):
        for cell in range(start, max(start, last) + 2 * (bound[-1] if bound else 0) + 3):
            if (
                within(bound, start, cell)
                and holds(right, cell)
                and (cell == start or cell % 2 == 0 or holds(left, cell))
            ):
                return True
            if not holds(left, cell):
                return False
        return False

    @cache
    def holds(part, cell):
        if part is True:
            return True
        if isinstance(part, str):
            return part in [labels for time, labels in word if 2 * time <= cell][-1]
        if part[0] == "!":
            return not holds(part[1], cell)
        if part[0] in CONNECT:
            return CONNECT[part[0]](holds(part[1], cell), holds(part[2], cell))
        kind, bound, *operands = part
        left, right = operands if len(operands) == 2 else (True, operands[0])
        if kind == "X":
            return within(bound, 0, 2 * word[1][0]) and holds(right, 2 * word[1][0])
        if kind in "FU":
            return until(left, right, bound, cell)
        if kind == "W":
            return not until(("&", left, ("!", right)), ("&", ("!", left), ("!", right)), bound, cell)
        return not until(True if kind == "G" else ("!", left), ("!", right), bound, cell)

    return holds(whole, 0)


def accepts(product, word):
    """Of the `at` edges that are due together, any may fire first; all orders must agree."""
    automaton, chain = product.automaton, product.chain
    rows = {pair: row for row, pair in enumerate(zip(chain.sources.tolist(), chain.targets.tolist(), strict=True))}
    states = [chain.states.index("s" + labels) for _, labels in word]

    def enabled(location, resets, now, where, jumping):
        return [
            edge
            for edge, mask in ((product.edges[i], product.masks[i]) for i in product.leaving[location])
            if (edge.at is None) == jumping
            and mask[where]
            and (jumping or now - resets[edge.at.clock] == int(edge.at.bound))
            and all(COMPARE[each.relation](now - resets[each.clock], int(each.bound)) for each in edge.guard)
        ]

    def taken(edge, resets, now):
        return edge.target, resets | dict.fromkeys(edge.resets, now)

    def run(location, resets, now, position):
        while now < word[-1][0] + 100 and location not in product.accepting:
            if position + 1 < len(word) and word[position + 1][0] == now:
                edges = enabled(location, resets, now, rows[states[position], states[position + 1]], True)
                if not edges:
                    return False
                (edge,) = edges
                (location, resets), position = taken(edge, resets, now), position + 1
            elif due := enabled(location, resets, now, states[position], False):
                assert len({edge.at.clock for edge in due}) == len(due)
                (verdict,) = {run(*taken(edge, resets, now), now, position) for edge in due}
                return verdict
            else:
                now += 1
        return location in (automaton.accept or automaton.buchi)

    return run(automaton.initial, dict.fromkeys(automaton.clocks, 0), 0, 0)


def complete_chain(folder, letters, timers):
    lines = [f"s{one} -> s{other} : 1" for one in letters for other in letters]
    lines += [f"label {label}: " + ", ".join(f"s{each}" for each in letters if label in each) for label in "abc"]
    lines += ["initial " + ", ".join(f"s{each}: 1/{len(letters)}" for each in letters)]
    if timers:
        lines.append(f"s{letters[0]} -> s{letters[0]} after 1")
    (path := folder / "complete.ctmc").write_text("\n".join(lines))
    return sc.load(path)


def drawn_word(draw, letters, timers):
    """Without timers the unit of the bounds is 10, and no two times differ by a multiple of that."""
    count = draw.randint(1, 6)
    if timers:
        times = draw.sample(range(1, 9), count)
    else:
        times = [10 * draw.randrange(6) + digit for digit in draw.sample(range(1, 10), count)]
    return [(time, draw.choice(letters)) for time in [0, *sorted(times)]]


@pytest.mark.parametrize("timers", [False, True])
@pytest.mark.parametrize("seed", SEEDS)
def test_an_automaton_accepts_the_words_that_satisfy_its_formula(seed, timers, tmp_path):
    draw, verdicts = random.Random(seed), []
    for _ in range(40):
        letters = draw.choice([LETTERS, ["abc", *draw.sample(LETTERS[:-1], 2)]])
        chain, whole = complete_chain(tmp_path, letters, timers), formula(draw, 1 if timers else 10)
        task = task_of(sc.check(chain, f"P=? [ {text(whole)} ]"))
        # An endless G has an automaton of its own, which knows what the chain will do.
        purpose = Purpose.DISPLAY if whole[0] == "G" and (not whole[1] or ">" in whole[1][0]) else Purpose.PROBABILITY
        try:
            product = task.question.translation(task.bindings).product(
                task.question.query.root.operands[0], None, purpose
            )
        except sc.InputError as refusal:
            assert "clocks" in str(refusal) or "needs '<='" in str(refusal) or "limit" in str(refusal)
            continue
        for word in (drawn_word(draw, letters, timers) for _ in range(15)):
            verdicts.append(satisfies(word, whole))
            assert accepts(product, word) == verdicts[-1], (text(whole), word)
    assert min(verdicts.count(True), verdicts.count(False)) > 100
