"""From arguments to models, values and tasks."""

from __future__ import annotations

import re
from argparse import Namespace
from collections.abc import Container, Mapping, Sequence
from dataclasses import replace
from decimal import Context
from fractions import Fraction
from pathlib import Path
from typing import Any

from symcheck import limits
from symcheck.analysis.needed_part import needed_part
from symcheck.analysis.result import Result, task_of
from symcheck.analysis.task import Task
from symcheck.errors import InputError, Place, shortened
from symcheck.formats.loading import Reading
from symcheck.formats.queries.parser import looks_like_a_query
from symcheck.formats.queries.properties import (
    Properties,
    Property,
    is_property_file,
    offering,
    read_properties,
    source_of,
)
from symcheck.models.ctmc import CTMC, names_of
from symcheck.models.dta import DTA
from symcheck.syntax import arithmetic
from symcheck.syntax.parser import decimal_comma, parse_expression
from symcheck.syntax.text import NAME, clean

Specification = DTA | str | Property | Properties
# These commands show nothing of the chain, so they explore no more of it than their query needs.
_ONLY_ANSWERING = ("check", "sensitivity", "solve", "optimise", "partition", "sweep", "plot")


def assignments(texts: Sequence[str], option: str = "--set") -> dict[str, str]:
    found: dict[str, str] = {}
    for text in map(clean, texts):
        if comma := re.search(r"(?<![\w.])\d+,\d+", text):
            raise InputError(decimal_comma(comma[0]), Place(option))
        for part in filter(str.strip, re.split("[,;]", text)):
            name, _, value = (piece.strip() for piece in part.partition("="))
            if not re.fullmatch(NAME, name) or not value:
                raise InputError(f"expected NAME=VALUE, not {shortened(part.strip())!r}", Place(option))
            if found.setdefault(name, value) != value:
                raise InputError(f"'{name}' is given two values", Place(option))
    return found


def names(texts: Sequence[str]) -> list[str]:
    return [name.strip() for text in texts for name in clean(text).split(",") if name.strip()]


def grid(texts: Sequence[str], points: int) -> dict[str, list[Any]]:
    """The ranges of `--over`."""
    found: dict[str, list[Any]] = {}
    for text in map(clean, texts):
        name, _, values = (part.strip() for part in text.partition("="))
        if not values or name in found:
            raise InputError(
                f"expected NAME=FROM:TO[:POINTS[:log]] or NAME=V1,V2,..., once for each name, not {shortened(text)!r}",
                Place("--over"),
            )
        found[name] = _range(values.split(":"), points) if ":" in values else values.split(",")
    return found


def box(texts: Sequence[str]) -> dict[str, tuple[str, str]]:
    """The ranges of `--over`, where all values between two ends count."""
    found: dict[str, tuple[str, str]] = {}
    for text in map(clean, texts):
        parts = re.fullmatch("([^=:]*)=([^=:]*):([^=:]*)", text)
        name, low, high = (part.strip() for part in parts.groups()) if parts else ("", "", "")
        if not (name and low and high):
            raise InputError(f"expected NAME=LOW:HIGH, not {shortened(text)!r}", Place("--over"))
        if name in found:
            raise InputError(f"'{name}' is given two ranges", Place("--over"))
        found[name] = low, high
    if len(found) > limits.BOX_PARAMETERS:
        raise InputError(f"at most {limits.BOX_PARAMETERS} parameters can have ranges", Place("--over"))
    return found


def _range(parts: list[str], points: int) -> list[Fraction]:
    place = Place("--over")
    if len(parts) > 4 or (len(parts) == 4 and parts[3].strip().lower() != "log"):
        raise InputError("a range is FROM:TO[:POINTS[:log]]", place)
    low, high, count = (
        arithmetic.rational(arithmetic.exact(p, arithmetic.declared({}), place)) for p in [*parts, points][:3]
    )
    if count.denominator != 1 or not 2 <= count <= limits.SWEEP_POINTS:
        raise InputError(
            f"the third part of a range is its number of points, from 2 to the limit of {limits.SWEEP_POINTS:,}", place
        )
    shares = [Fraction(step, int(count) - 1) for step in range(int(count))]
    if len(parts) < 4:
        return [low + (high - low) * share for share in shares]
    if low <= 0 or high <= 0:
        raise InputError("a logarithmic range needs positive ends", place)
    wide, short = Context(30), Context(12)
    ratio = wide.divide(*(high / low).as_integer_ratio())
    return [low, *(low * Fraction(short.power(ratio, wide.divide(*s.as_integer_ratio()))) for s in shares[1:-1]), high]


def _require_model_first(options: Namespace) -> None:
    if looks_like_a_query(options.model) and not _is_file(options.model):
        raise InputError("the model and the formula are swapped: the chain comes first")
    if is_property_file(options.model):
        raise InputError("this is a property file: the chain comes first", Place(options.model))


def model(
    options: Namespace, besides: Container[str] = (), errors_may_wait: bool = False
) -> tuple[CTMC | DTA, dict[str, str]]:
    """The first file, and the values from `--set` that it did not take as constants.

    The names `besides` belong to another file, so `--symbolic` does not look for them here.
    """
    given = assignments(options.set)
    _require_model_first(options)
    symbolic = [name for name in names(options.symbolic) if name not in besides]
    reading = Reading.of(given, symbolic, options.labels, options.max_states)
    loaded = replace(reading, offered=True, errors_may_wait=errors_may_wait).file(Path(options.model))
    constants = names_of(loaded).constants if isinstance(loaded, CTMC) else {}
    return loaded, {name: value for name, value in given.items() if name not in constants}


def specification(text: str) -> CTMC | DTA | str:
    is_formula = looks_like_a_query(text) or bool(re.search(r'["\[=<>]', text))
    return text if is_formula and not _is_file(text) else Reading().file(Path(text))


def _is_file(text: str) -> bool:
    try:
        return Path(text).exists()
    except (OSError, ValueError):
        return False


def chain_and_spec(options: Namespace) -> tuple[CTMC, Specification, dict[str, str]]:
    """The two arguments, and the values from `--set` that the model did not take as constants."""
    _require_model_first(options)
    if options.spec is None:
        return _chain_with_its_properties(options)
    properties = _properties(options)
    theirs = source_of(properties[1])[1].constants if properties else {}
    one_question = not properties or len(properties) == 1 or options.property is not None
    chain, given = model(options, theirs, errors_may_wait=one_question and options.command in _ONLY_ANSWERING)
    spec = properties or specification(options.spec)
    if not isinstance(chain, CTMC) or isinstance(spec, CTMC):
        swapped = isinstance(spec, CTMC) and isinstance(chain, DTA)
        fault = (
            "the model and the automaton are swapped"
            if swapped
            else f"this is {'an automaton' if isinstance(chain, DTA) else 'a chain'}"
        )
        raise InputError(
            f"{fault}: the chain comes first, then the automaton",
            Place(options.model if isinstance(chain, DTA) else options.spec),
        )
    return chain, _picked(properties, options) if properties else spec, given


def _chain_with_its_properties(options: Namespace) -> tuple[CTMC, Specification, dict[str, str]]:
    chain, given = model(options)
    if not isinstance(chain, CTMC):
        raise InputError("this is an automaton: the chain comes first, then the automaton", Place(options.model))
    if not chain.properties:
        raise InputError(
            "SPEC is required, as this model brings no properties: give an automaton, a query or a property file",
            Place(options.model),
        )
    return chain, _picked(chain.properties, options), given


def _picked(properties: Properties, options: Namespace) -> Property | Properties:
    return properties if options.property is None else properties[_bare_name(options.property)]


def has_spec(options: Namespace) -> bool:
    """For the commands that also take a model alone."""
    return options.spec is not None or options.property is not None


def _properties(options: Namespace) -> Properties | None:
    if not is_property_file(options.spec):
        if options.property is not None:
            raise InputError(
                "--property picks from a property file (.props, .csl or .pctl), or without SPEC from a JANI model"
            )
        return None
    properties = read_properties(Path(options.spec), {}, names(options.symbolic), offered=True)
    ranged = [clean(text).partition("=")[0].strip() for text in options.over]
    source_of(properties[1])[1].refuse_defined([*assignments(options.set), *names(options.diff), *ranged])
    return properties


def unset(options: Namespace) -> tuple[Result, dict[str, str]]:
    """The result, differentiated as asked but with no number put in yet, and those numbers."""
    return posed(*chain_and_spec(options), options)


def posed(
    chain: CTMC, spec: Specification, given: Mapping[str, str], options: Namespace
) -> tuple[Result, dict[str, str]]:
    """As `unset`, for files that have been read."""
    if isinstance(spec, Properties):
        if len(spec) > 1:
            raise InputError(
                f"this needs one of the {len(spec)} properties; pick it with --property",
                Place(options.spec or options.model),
            )
        spec = spec[1]
    harmless = set(names_of(chain).unused_constants)
    if isinstance(spec, Property):
        spec = offering(spec, given)
        harmless |= source_of(spec)[1].constants.keys()
    task = Task.of(
        needed_part(chain, spec) if options.command in _ONLY_ANSWERING else chain,
        spec,
        None,
        options.disabled,
        options.engine,
        options.budget,
        options.within,
        options.assume,
        simulated=options.command == "simulate",
    )
    result = _statistic(Result(task), options)
    for name in (by := names(options.diff)):
        task_of(result).question.refuse_constant(name)
    used = {symbol.name for symbol in result.parameters}
    harmless |= task_of(result).spare
    used |= {inner for name in used & given.keys() for inner in _names_in(name, given[name])}
    values = {name: value for name, value in given.items() if name in used or name not in harmless}
    # A parameter that is defined by others moves with them, so the derivative is that of the formula printed.
    ties = {name: value for name, value in values.items() if name not in by and _names_in(name, value)}
    result = with_values(result, ties)
    return result.diff(*by) if by else result, {name: value for name, value in values.items() if name not in ties}


def _statistic(result: Result, options: Namespace) -> Result:
    """The mean, variance, moment or transform that is asked for; otherwise the result itself."""
    if options.mean is not None:
        return result.mean(_bare_name(options.mean))
    if options.variance is not None:
        return result.variance(_bare_name(options.variance))
    if options.moment is not None:
        reward, order = _reward_with(options.moment, "--moment", "NAME,ORDER, such as time,2")
        if not re.fullmatch("[0-9]{1,9}", order):
            raise InputError(f"the order of a moment is a whole number, not {shortened(order)!r}", Place("--moment"))
        return result.moment(reward, int(order))
    if options.laplace is not None:
        return result.laplace(*_reward_with(options.laplace, "--laplace", "NAME,SYMBOL, such as time,s"))
    return result


def _bare_name(text: str) -> str:
    return clean(text).strip().strip('"')


def _reward_with(text: str, option: str, form: str) -> tuple[str, str]:
    reward, _, detail = (part.strip() for part in clean(text).rpartition(","))
    if not (reward and detail):
        raise InputError(f"expected {form}, not {shortened(text)!r}", Place(option))
    return _bare_name(reward), detail


def _names_in(name: str, value: str) -> list[str]:
    return parse_expression(value, Place(f"the value of {name}")).names()


def with_values(result: Result, values: Mapping[str, str]) -> Result:
    return Result(task_of(result).at(values))


def result(options: Namespace) -> Result:
    return with_values(*unset(options))
