"""Queries as the user would write them."""

from __future__ import annotations

from symcheck.models.queries import (
    Automaton,
    Compound,
    Elapsed,
    ExpectedReward,
    Expression,
    Filter,
    Interval,
    LongRun,
    Measure,
    RewardForm,
    Temporal,
)
from symcheck.syntax.tree import FUNCTIONS, Node

_PREFIXES = {"!": "!", "neg": "-", "inv": "1/"}
_INVERSES = {"+": ("neg", "-"), "*": ("inv", "/")}


def written_query(part: Expression) -> str:
    """In PRISM's property language."""
    match part:
        case Node():
            return str(part)
        case Automaton():
            return f'DTA: "{part.file}"'
        case Filter():
            return f"filter({part.operation}, {', '.join(map(written_query, part.operands))})"
        case Temporal():
            *left, right = map(_operand, part.operands)
            return " ".join([*left, part.kind + _interval(part.interval), right])
        case Measure():
            asked = f"{part.threshold.relation}{_operand(part.threshold.value)}" if part.threshold else "=?"
            return f"{_operator(part)}{asked} [ {_inside(part)} ]"
    assert isinstance(part, Compound)
    return _compound(part)


def _operand(part: Expression) -> str:
    operator = isinstance(part, Node | Compound) and part.kind not in ("!", *FUNCTIONS)
    bracketed = isinstance(part, Temporal) or (operator and (part.operands or "/" in str(part)))
    return f"({written_query(part)})" if bracketed else written_query(part)


def _interval(interval: Interval) -> str:
    low, high, closed = interval.low, interval.high, "" if interval.open else "="
    if low is not None and high is not None:
        return f"={_operand(low)}" if low == high else f"[{low},{high}]"
    if high is not None:
        return f"<{closed}{_operand(high)}"
    return "" if low is None else f">{closed}{_operand(low)}"


def _operator(measure: Measure) -> str:
    if not isinstance(measure, ExpectedReward):
        return "S" if isinstance(measure, LongRun) else "P"
    if measure.reward is Elapsed:
        return "T"
    if measure.reward is None:
        return "R"
    return f'R{{"{measure.reward}"}}' if isinstance(measure.reward, str) else f"R{{{measure.reward}}}"


def _inside(measure: Measure) -> str:
    if not isinstance(measure, ExpectedReward) or measure.form == RewardForm.UNTIL:
        return written_query(measure.operands[0])
    return measure.form.value.removesuffix("t") + (_operand(measure.time) if measure.time else "")


def _compound(part: Compound) -> str:
    first, *others = part.operands
    if part.kind in FUNCTIONS:
        return f"{part.kind}({', '.join(map(written_query, part.operands))})"
    if part.kind in _PREFIXES:
        return _PREFIXES[part.kind] + _operand(first)
    if part.kind == "?":
        return f"{_operand(first)} ? {_operand(others[0])} : {_operand(others[1])}"
    inverse, inverse_sign = _INVERSES.get(part.kind, ("", ""))
    words = [_operand(first)]
    for other in others:
        inverted = isinstance(other, Node | Compound) and other.kind == inverse
        words += [inverse_sign, _operand(other.operands[0])] if inverted else [part.kind, _operand(other)]
    return " ".join(words)
