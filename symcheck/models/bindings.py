"""What has been done to a model's parameters: substitutions and derivatives, in any order."""

from __future__ import annotations

import math
from collections.abc import Collection, Hashable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import sympy
from sympy import Dummy, Expr, Symbol

from symcheck import limits
from symcheck.errors import InputError, Place, shortened, unknown_name
from symcheck.models.dta import Assumption
from symcheck.models.rewards import NOTHING, Reward
from symcheck.models.signs import never_negative
from symcheck.models.table import ChainTable
from symcheck.syntax import arithmetic


class Derivative(NamedTuple):
    """A derivative by a parameter p. It is recorded by replacing p with p + increment.

    A `relative` one replaces p with p (1 + increment), and stands for an elasticity. The increment has p's name.
    """

    increment: Dummy
    order: int
    relative: bool = False


class LiveRates(NamedTuple):
    """Masks over a chain's distinct rates: those that are not 0 near the point, and of them those that are 0 at it."""

    present: np.ndarray
    vanishing: np.ndarray


@dataclass(frozen=True, eq=False)
class Suppositions:
    """What a plan for a whole box of parameters takes for granted.

    Attributes
    ----------
    verdicts
        The states in which nested operators hold. If it is None, they need numbers.
    scope
        Tells apart the operands of arithmetic on results, in which one operator may have different verdicts.
    stand_ins
        Whether a probability whose time bounds vary is left unsolved, where automata with fixed ones can bound it.
    """

    verdicts: Mapping[Hashable, np.ndarray] | None = None
    scope: tuple[Hashable, ...] = ()
    stand_ins: bool = False


_NO_SUPPOSITIONS = Suppositions()


@dataclass(frozen=True, eq=False)
class Bindings:
    """Each parameter of the model as a function of the free parameters and of the derivatives' increments.

    "The point" is where all increments are 0. As a derivative is one by its increment there, a later substitution,
    even one that makes two rates coincide, cannot change which derivative is meant.

    Attributes
    ----------
    forms
        Those functions. A parameter that was given a number stands in them as a placeholder, so that a later
        derivative can move it inside all earlier ones, just as if the number had been given last.
    derivatives
        In the order in which they were asked for.
    linked
        The names that other parameters were defined by. Once such a name has a number, that link is gone.
    held
        The number of each placeholder.
    facts
        Expressions in the free parameters that are never negative where the answer is wanted.
    supposed
        What else is taken for granted there.
    """

    forms: Mapping[Symbol, Expr]
    derivatives: tuple[Derivative, ...] = ()
    linked: frozenset[str] = frozenset()
    held: Mapping[Dummy, Expr] = field(default_factory=dict)
    facts: tuple[Expr, ...] = ()
    supposed: Suppositions = _NO_SUPPOSITIONS

    def __post_init__(self) -> None:
        if math.prod(derivative.order + 1 for derivative in self.derivatives) > limits.DERIVATIVE_TERMS:
            raise InputError(
                f"this derivative needs more than the limit of {limits.DERIVATIVE_TERMS} lower derivatives"
            )

    @property
    def increments(self) -> tuple[Dummy, ...]:
        return tuple(derivative.increment for derivative in self.derivatives)

    @cached_property
    def values(self) -> dict[Symbol, Expr]:
        return {symbol: form.xreplace(self.held) for symbol, form in self.forms.items()}

    @cached_property
    def point(self) -> dict[Symbol, Expr]:
        origin = dict.fromkeys(self.increments, sympy.S.Zero)
        return {symbol: value.xreplace(origin) for symbol, value in self.values.items()}

    @cached_property
    def free(self) -> tuple[Symbol, ...]:
        found = (symbol for value in self.values.values() for symbol in arithmetic.symbols_in([value]))
        return tuple(symbol for symbol in dict.fromkeys(found) if symbol not in self.increments)

    @cached_property
    def _memo(self) -> dict[tuple[Expr, bool], Expr]:
        return {}

    def _put_in(self, expr: Expr, incremented: bool) -> Expr:
        if expr.is_Rational:
            return expr
        if (expr, incremented) not in self._memo:
            value = expr.xreplace(self.values if incremented else self.point)
            self._memo[expr, incremented] = sympy.S.Zero if arithmetic.vanishes(value) else value
        return self._memo[expr, incremented]

    def near_point(self, expr: Expr) -> Expr:
        """An expression of the model, in the free parameters and the increments."""
        return self._put_in(expr, bool(self.derivatives))

    def at_point(self, expr: Expr) -> Expr:
        """The same with the increments at 0."""
        return self._put_in(expr, False)

    def facts_with(self, assumed: Iterable[Expr]) -> list[Expr]:
        """Its own, and these expressions of the model at the point."""
        return [*map(self.at_point, assumed), *self.facts]

    def leaves_zero(self, expr: Expr) -> bool:
        """Whether it is 0 at the point, but not near it."""
        return bool(self.at_point(expr) == 0 and self.near_point(expr) != 0)

    def without_derivatives(self) -> Bindings:
        return Bindings(self.point, facts=self.facts, supposed=self.supposed)

    def for_the_limit(self) -> Bindings:
        """With derivatives of order 0, which stand for the limit of the values near the point."""
        return replace(self, derivatives=tuple(Derivative(increment, 0) for increment in self.increments))

    def symbol(self, key: object) -> Symbol:
        """The free parameter that a string or a Symbol names."""
        name, free = arithmetic.name_of(key), arithmetic.by_name(self.free)
        if name in free:
            return free[name]
        if any(symbol.name == name for symbol in self.values):
            tied = ", and others were defined by it; give it that value last" if name in self.linked else ""
            raise InputError(f"the parameter '{name}' already has a value{tied}")
        raise unknown_name("parameter", name, free or (symbol.name for symbol in self.values))

    def substituted(self, given: Mapping[Any, Any], chained: bool) -> Bindings:
        """All at once, or, if `chained`, with the values put into each other first. They may bring new parameters."""
        exact = self._exact(given)
        linked = self.linked | {symbol.name for symbol in arithmetic.symbols_in(exact.values())}
        changes = self.resolved(given) if chained else exact
        numbered = (symbol for symbol, value in changes.items() if value.is_Rational and symbol.name not in linked)
        placeholders = {symbol: Dummy(symbol.name, positive=True) for symbol in numbered}
        forms = {symbol: form.xreplace(changes | placeholders) for symbol, form in self.forms.items()}
        held = {placeholder: changes[symbol] for symbol, placeholder in placeholders.items()}
        return replace(self, forms=forms, linked=linked, held={**self.held, **held})

    def extended(self, parameters: Iterable[Symbol]) -> Bindings:
        """With further parameters of the model. One with a known name is that parameter."""
        known = arithmetic.by_name(self.free) | {symbol.name: form for symbol, form in self.forms.items()}
        return replace(self, forms={**self.forms, **{p: known.get(p.name, p) for p in parameters}})

    def within(self, outer: Bindings, numbered: Collection[str]) -> Bindings:
        """With the free parameters, and those `numbered` here, bound as `outer` binds their names."""
        bound = {symbol.name: value for symbol, value in outer.values.items()}
        shared = [*self.free, *(placeholder for placeholder in self.held if placeholder.name in numbered)]
        taken_over = {symbol: bound[symbol.name] for symbol in shared}
        forms = {symbol: form.xreplace({**self.held, **taken_over}) for symbol, form in self.forms.items()}
        supposed = outer.supposed
        if supposed.verdicts is not None:
            supposed = replace(supposed, scope=(*supposed.scope, self))
        return Bindings(forms, (*self.derivatives, *outer.derivatives), facts=outer.facts, supposed=supposed)

    def given_numbers(self) -> dict[str, Expr]:
        """The parameters that were given a number themselves, and can still be varied on their own."""
        return {held.name: number for held, number in self.held.items() if held.name not in self.linked}

    def earned(self, reward: Reward) -> Reward:
        """The same, without the amounts that are 0 here."""
        number = np.array([index if self.near_point(v) != 0 else NOTHING for index, v in enumerate(reward.values)])
        if np.array_equal(number, np.arange(len(number))):
            return reward
        return replace(reward, state_index=number[reward.state_index], transition_index=number[reward.transition_index])

    def numbers(self) -> dict[str, Expr]:
        """The parameters that have a number and can still be varied on their own."""
        given = {placeholder.name for placeholder in self.held}
        return {
            symbol.name: value
            for symbol, value in self.point.items()
            # One that was defined by others cannot be varied apart from a derivative that has moved those.
            if (self.values[symbol].is_Rational or symbol.name in given) and symbol.name not in self.linked
        }

    def resolved(self, given: Mapping[Any, Any]) -> dict[Symbol, Expr]:
        """Values with those of the others put in, as far as they do not refer to each other in a circle."""
        values = self._exact(given)
        for _ in values if any(value.has(*values) for value in values.values()) else ():
            settled = {symbol: value for symbol, value in values.items() if not value.has(*values)}
            values = {symbol: value.xreplace(settled) for symbol, value in values.items()}
        return values

    def _exact(self, given: Mapping[Any, Any]) -> dict[Symbol, Expr]:
        if not isinstance(given, Mapping):
            raise InputError(
                f"values are given as a mapping from parameters to values, not as {shortened(repr(given))}"
            )
        known = arithmetic.by_name(self.free)
        changes = {}
        for key, value in given.items():
            symbol = self.symbol(key)
            place = Place(f"the value of {symbol.name}")
            exact = arithmetic.exact(value, arithmetic.declaring(known), place)
            exact = exact.xreplace({new: known.setdefault(new.name, new) for new in exact.free_symbols})
            if exact != 0 and never_negative(-exact):
                raise InputError(
                    f"{symbol.name} = {shortened(arithmetic.written(exact))} is negative; it must be 0 or more"
                )
            changes[symbol] = exact
        return changes

    def differentiated(self, key: object, order: int = 1) -> Bindings:
        """A derivative in a direction that there already is only raises that one's order."""
        new = self.incremented(key, 0)
        *_, added = new.derivatives
        if not any(derivative.relative for derivative in self.derivatives):
            for earlier in self.derivatives:
                if all(form.diff(earlier.increment) == form.diff(added.increment) for form in new.forms.values()):
                    raised = (d._replace(order=d.order + order) if d is earlier else d for d in self.derivatives)
                    return replace(self, derivatives=tuple(raised))
        return replace(new, derivatives=(*self.derivatives, added._replace(order=order))) if order else self

    def incremented(self, key: object, order: int, relative: bool = False) -> Bindings:
        """With a further derivative, by a free parameter or by one that has a number."""
        name = arithmetic.name_of(key)
        increment = Dummy(name, positive=True)
        base = self._holding(name) if name in self.numbers() else self
        moving = arithmetic.by_name(base.held)[name] if name in self.numbers() else self.symbol(key)
        pushed = moving * (1 + increment) if relative else moving + increment
        return replace(
            base,
            forms={symbol: form.xreplace({moving: pushed}) for symbol, form in base.forms.items()},
            derivatives=(*self.derivatives, Derivative(increment, order, relative)),
        )

    def _holding(self, name: str) -> Bindings:
        """With a placeholder for a parameter that has its number by way of others."""
        if any(placeholder.name == name for placeholder in self.held):
            return self
        placeholder = Dummy(name, positive=True)
        forms = {symbol: placeholder if symbol.name == name else form for symbol, form in self.forms.items()}
        return replace(self, forms=forms, held={**self.held, placeholder: self.numbers()[name]})

    def initial_weights(self, chain: ChainTable) -> dict[int, Expr]:
        """The states in which a run can start, with their probabilities."""
        weights = {state: self.near_point(weight) for state, weight in chain.distribution().items()}
        return {state: weight for state, weight in weights.items() if weight != 0}

    def live_rates(self, chain: ChainTable) -> LiveRates:
        zero = np.array([arithmetic.vanishes(self.at_point(rate)) for rate in chain.rates], dtype=bool)
        present = ~zero
        for index in np.flatnonzero(zero):
            present[index] = not arithmetic.vanishes(self.near_point(chain.rates[index]))
        return LiveRates(present, present & zero)

    def validate(self, chain: ChainTable, bounds: Iterable[Expr], assumptions: Iterable[Assumption]) -> None:
        for symbol, value in self.point.items():
            self._check("parameter", symbol, value, None)
        for index, rate in enumerate(chain.rates):
            if not rate.is_Rational:
                self._check("rate", rate, self.at_point(rate), chain.rate_place(index))
        for weight in chain.initial.values():
            self._check("initial probability", weight, self.at_point(weight), chain.initial_place)
        for timer in chain.timers:
            self._check("delay", timer.delay, self.at_point(timer.delay), timer.place)
        if immediate := [timer for timer in chain.timers if self.at_point(timer.delay) == 0]:
            shown = self._shown({symbol for timer in immediate for symbol in timer.delay.free_symbols})
            chain.refuse_timeless_cycle(immediate, f" at {shown}")
        for bound in bounds:
            self._check("time bound", bound, self.at_point(bound), None)
        gaps = {assumption: self.at_point(assumption.upper - assumption.lower) for assumption in assumptions}
        for assumption, gap in gaps.items():
            undefined = gap.has(sympy.zoo, sympy.nan)
            if undefined or (never_negative(-gap) and (assumption.strict or not arithmetic.vanishes(gap))):
                shown = self._shown(assumption.upper.free_symbols | assumption.lower.free_symbols)
                raise InputError(f"the assumption {assumption} does not hold at {shown}", assumption.place)

    def validate_reward(self, reward: Reward, signed: bool) -> None:
        for amount in reward.values[1:]:
            value = self.at_point(amount)
            if not signed or value.has(sympy.zoo, sympy.nan):
                self._check("reward", amount, value, None)

    def _check(self, what: str, expr: Expr, value: Expr, place: Place | None) -> None:
        undefined = value.has(sympy.zoo, sympy.nan)
        if undefined or (never_negative(-value) and not arithmetic.vanishes(value)):
            fault = "undefined" if undefined else "negative"
            where = f" at {shown}" if (shown := self._shown(expr.free_symbols)) else ""
            raise InputError(f"the {what} {shortened(arithmetic.written(expr))} is {fault}{where}", place)

    def _shown(self, symbols: set[Symbol]) -> str:
        return ", ".join(
            f"{s} = {shortened(arithmetic.written(value))}"
            for s, value in self.point.items()
            if s in symbols and value != s
        )
