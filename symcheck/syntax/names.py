"""How an author reads a name: which part is the letter, and which the subscript."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple

from sympy import Expr, S

from symcheck.syntax.text import GREEK

_SUBSCRIPT_DIGITS = str.maketrans("₀₁₂₃₄₅₆₇₈₉", "0123456789")
_GREEK_BY_NAME = {name: letter for letter, name in GREEK.items()}
_ANY_GREEK = "|".join([*GREEK, *_GREEK_BY_NAME])
# After a shorter name, a small letter makes a word more often than a subscript: pin, mux, chip.
_LONG_GREEK = "|".join([*GREEK, *(name for name in _GREEK_BY_NAME if len(name) > 3)])

# Subscripts that are customary without an underscore. Other runs of letters are words.
_RUN_TOGETHER = [
    re.compile(pattern)
    for pattern in (
        rf"({_ANY_GREEK})([A-Z]{{1,3}}[0-9]*)",  # piA, lambdaDU
        rf"({_LONG_GREEK})([a-z][0-9]*)",  # lambdad
        r"([a-z])([A-Z]{1,2}[0-9]*)",  # pF
        r"(k)((?:[a-z]|on|off|cat|in|out|el|deg|syn)[0-9]*)",  # ka, km1, koff
        r"(K)([MmDdAaIi][0-9]*)",  # KM, Kd
        rf"([A-Za-z]|{_ANY_GREEK})(max|min)",  # Vmax
        r"([^\W\d_]+)([0-9]+)",  # k12, mu2
    )
]

# Before another factor, these would read as a difference or a differential.
_LIKE_AN_OPERATOR = {("Δ", ()), ("δ", ()), ("d", ())}

_as_typed: ContextVar[frozenset[str]] = ContextVar("names shown as typed", default=frozenset())


class Reading(NamedTuple):
    """A name in parts, with Greek letters in place of their names. The stem may be several words joined by `_`."""

    stem: str
    subscripts: tuple[str, ...] = ()


def reading_of(name: str) -> Reading | None:
    """None for a name that is shown as typed."""
    return None if name in _as_typed.get() else _reading_alone(name)


def _reading_alone(name: str) -> Reading | None:
    """None for a name with other signs than letters, digits and single underscores between them."""
    name = name.translate(_SUBSCRIPT_DIGITS)
    if not re.fullmatch(r"[^\W\d_][^\W_]*(?:_[^\W_]+)*", name):
        return None
    first, *others = name.split("_")
    stem, *subscripts = next((match.groups() for rule in _RUN_TOGETHER if (match := rule.fullmatch(first))), [first])
    stem = _GREEK_BY_NAME.get(stem, stem)
    is_word = len(stem) > 2 or (len(stem) == 2 and any(len(other) > 2 for other in others))
    if is_word and not all(other.isdigit() for other in others):
        return Reading(name)
    return Reading(stem, tuple(_GREEK_BY_NAME.get(part, part) for part in (*subscripts, *others)))


def look_alikes(names: Iterable[str]) -> set[str]:
    """Those that read like another among them, such as r0 and r_0."""
    readings = {name: reading for name in set(names) if (reading := _reading_alone(name))}
    counts = Counter(readings.values())
    return {name for name, reading in readings.items() if counts[reading] > 1}


@contextmanager
def kept_apart(names: Iterable[str]) -> Iterator[None]:
    """For the names of one page or picture: meanwhile, those that would look alike are shown as typed."""
    token = _as_typed.set(_as_typed.get() | look_alikes(names))
    try:
        yield
    finally:
        _as_typed.reset(token)


def needs_dot(left: Expr, right: Expr) -> bool:
    """Whether two factors side by side would read as something other than their product."""
    first, second = (factor.base if factor.is_Pow else factor for factor in (left, right))
    if second.is_Number:
        return not (right.is_Pow and right.exp == S.Half)
    like_an_operator = first.is_Symbol and reading_of(first.name) in _LIKE_AN_OPERATOR
    return like_an_operator or _is_word(first) or _is_word(second)


def _is_word(factor: Expr) -> bool:
    if not factor.is_Symbol or factor.name.endswith(")"):  # D(z) stands for a function's value
        return False
    reading = reading_of(factor.name)
    return reading is None or len(reading.stem) > 1
