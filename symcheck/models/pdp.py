"""Piecewise-deterministic Markov processes (Definition 2.9 of the paper)."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from types import MappingProxyType
from typing import Any

import sympy
from sympy import Expr, Symbol

from symcheck.errors import InputError, NoFormulaError, unknown_name
from symcheck.syntax import arithmetic
from symcheck.tables import html_table


def _expression(value: Any) -> Expr:
    if isinstance(value, sympy.Basic):
        return value.xreplace(
            {number: arithmetic.exact(number, arithmetic.declared({})) for number in value.atoms(sympy.Float)}
        )
    return arithmetic.exact(value, arithmetic.declared({}))


@dataclass(frozen=True)
class PDPJump:
    """With `probability`, go to `target`, and give the variables in `assign` new values.
    The probability and the new values are numbers, or SymPy expressions in the variables.

    Examples
    --------
    >>> import sympy, symcheck
    >>> symcheck.PDPJump("idle", "1/3", {sympy.Symbol("x"): 0}).probability
    1/3
    """

    target: str
    probability: Any = 1
    assign: Mapping[Symbol, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        object.__setattr__(self, "probability", _expression(self.probability))
        object.__setattr__(
            self, "assign", MappingProxyType({v: _expression(value) for v, value in self.assign.items()})
        )


@dataclass(frozen=True)
class PDPLocation:
    """One piece of a process. Everything is a number or a SymPy expression in the variables.

    Parameters
    ----------
    invariant
        A conjunction of comparisons.
    flow
        The variables' values after `PDP.time`; by default each is a clock.
    exit_rate
        The rate of `jumps`.
    jumps, boundary
        The two measures: for a random jump, and for the forced one where the invariant ends.

    Raises
    ------
    InputError
        For any other invariant, a negative rate or probability, or a measure that does not sum to 1.

    Examples
    --------
    >>> import sympy
    >>> from symcheck import PDP, PDPJump, PDPLocation
    >>> x = sympy.Symbol("x")
    >>> PDPLocation(x < 2, exit_rate=5, jumps=[PDPJump("failed")], boundary=[PDPJump("done")]).invariant
    x < 2
    """

    invariant: Any = True
    flow: Mapping[Symbol, Any] | None = None
    exit_rate: Any = 0
    jumps: Sequence[PDPJump] = ()
    boundary: Sequence[PDPJump] = ()

    def __post_init__(self) -> None:
        invariant = sympy.true if self.invariant is True else self.invariant
        if invariant is not sympy.true and not all(getattr(p, "is_Relational", False) for p in _conjuncts(invariant)):
            raise InputError("an invariant is a conjunction of SymPy comparisons")
        flow = None if self.flow is None else MappingProxyType({v: _expression(path) for v, path in self.flow.items()})
        values = {"invariant": _expression(invariant), "flow": flow, "exit_rate": _expression(self.exit_rate)}
        for name, value in (values | {"jumps": tuple(self.jumps), "boundary": tuple(self.boundary)}).items():
            object.__setattr__(self, name, value)
        if self.exit_rate.is_negative or any(jump.probability.is_negative for jump in (*self.jumps, *self.boundary)):
            raise InputError("a rate or a probability is negative")
        for measure, needed in ((self.jumps, self.exit_rate != 0), (self.boundary, False)):
            total = sympy.Add(*(jump.probability for jump in measure))
            if (measure or needed) and sympy.simplify(total - 1) != 0:
                raise InputError(f"the probabilities of a measure sum to {total}, not to 1")


def _conjuncts(invariant: Any) -> tuple[Any, ...]:
    return () if invariant is sympy.true else invariant.args if isinstance(invariant, sympy.And) else (invariant,)


@dataclass(frozen=True, repr=False)
class PDP:
    """A piecewise-deterministic Markov process over `variables`, with named `locations`.

    Parameters
    ----------
    variables
        SymPy symbols. A flow gives their values after `PDP.time`.
    locations
        A mapping from names to `PDPLocation`.

    Raises
    ------
    InputError
        For an unknown location or variable, or a flow that moves a variable at time 0.

    Examples
    --------
    The paper's Example 2.10:

    >>> x = sympy.Symbol("x")
    >>> jumps = [PDPJump("z1", "1/3"), PDPJump("z2", "2/3")]
    >>> z0 = PDPLocation(x < 2, exit_rate=5, jumps=jumps, boundary=[PDPJump("z1")])
    >>> PDP([x], {"z0": z0, "z1": PDPLocation(), "z2": PDPLocation()}).jump_probability("z0", {x: 0}, "z1")
    2*exp(-10)/3 + 1/3
    """

    variables: Sequence[Symbol]
    locations: Mapping[str, PDPLocation]

    time = sympy.Dummy("t", nonnegative=True)

    def __post_init__(self) -> None:
        object.__setattr__(self, "variables", tuple(self.variables))
        object.__setattr__(self, "locations", MappingProxyType(dict(self.locations)))
        for name, location in self.locations.items():
            for jump in (*location.jumps, *location.boundary):
                self._location(jump.target)
            changed = {
                *(location.flow or ()),
                *(v for jump in (*location.jumps, *location.boundary) for v in jump.assign),
            }
            if strangers := changed - set(self.variables):
                raise unknown_name("variable", str(strangers.pop()), map(str, self.variables))
            if any(sympy.simplify(path.subs(self.time, 0) - v) != 0 for v, path in (location.flow or {}).items()):
                raise InputError(f"at time 0, the flow of {name} must leave each variable as it is")

    def _location(self, name: str) -> PDPLocation:
        if name not in self.locations:
            raise unknown_name("location", name, self.locations)
        return self.locations[name]

    def _path(self, location: str, valuation: Mapping[Any, Any]) -> dict[Symbol, Expr]:
        """The variables as functions of `time`. Those without a value stay symbolic."""
        known, start = arithmetic.by_name(self.variables), {}
        for key, value in valuation.items():
            if arithmetic.name_of(key) not in known:
                raise unknown_name("variable", arithmetic.name_of(key), known)
            start[known[arithmetic.name_of(key)]] = _expression(value)
        here = self._location(location)
        closure = (part.replace(sympy.Lt, sympy.Le).replace(sympy.Gt, sympy.Ge) for part in _conjuncts(here.invariant))
        if any(part.subs(start, simultaneous=True) is sympy.false for part in closure):
            raise InputError(f"these values are outside the invariant of {location}")
        return {
            v: (v + self.time if here.flow is None else here.flow.get(v, v)).xreplace(start) for v in self.variables
        }

    def boundary_time(self, location: str, valuation: Mapping[Any, Any]) -> Expr:
        """The time until the flow leaves the invariant (the paper's flat); infinite if it never does.
        The flow starts in `location` at `valuation`, a mapping from variables to values; the others stay symbolic.

        Raises
        ------
        InputError
            For an unknown name, or values outside the invariant.
        NoAnswerError
            If the time has no closed form.

        Examples
        --------
        >>> import sympy
        >>> from symcheck import PDP, PDPLocation
        >>> x = sympy.Symbol("x")
        >>> PDP([x], {"z": PDPLocation(x < 2)}).boundary_time("z", {x: "1/2"})
        3/2
        """
        path, times = self._path(location, valuation), []
        for part in _conjuncts(self._location(location).invariant):
            gap = (part.lhs - part.rhs if part.rel_op in ("==", "!=") else part.gts - part.lts).xreplace(path)
            slope = sympy.expand(gap.diff(self.time))
            if slope == 0:
                continue
            if part.rel_op != "==" and slope.is_nonnegative:
                continue
            if part.rel_op != "==" and slope.is_negative and not slope.has(self.time):
                times.append(-gap.subs(self.time, 0) / slope)
                continue
            hits = sympy.solveset(gap, self.time, sympy.Interval.open(0, sympy.oo))
            if not (isinstance(hits, sympy.FiniteSet) or hits is sympy.EmptySet) or gap.subs(self.time, 0) == 0:
                raise NoFormulaError(f"the time at which {part} ends in {location} has no closed form here")
            times += hits
        return sympy.Min(*times)

    def jump_probability(self, location: str, valuation: Mapping[Any, Any], targets: str | Collection[str]) -> Expr:
        """The chance that the next jump, random or forced, goes to one of the `targets`: the embedded process.
        `targets` is one location's name, or several. The other arguments and the errors are those of `boundary_time`.

        Examples
        --------
        >>> import sympy
        >>> from symcheck import PDP, PDPJump, PDPLocation
        >>> x = sympy.Symbol("x")
        >>> busy = PDPLocation(x < 2, exit_rate=5, jumps=[PDPJump("busy")], boundary=[PDPJump("done")])
        >>> PDP([x], {"busy": busy, "done": PDPLocation()}).jump_probability("busy", {x: 0}, "done")
        exp(-10)
        """
        wanted = {targets} if isinstance(targets, str) else set(targets)
        for name in wanted:
            self._location(name)
        here, path, end = (
            self._location(location),
            self._path(location, valuation),
            self.boundary_time(location, valuation),
        )
        if end != sympy.oo and not here.boundary:
            raise InputError(f"the flow leaves the invariant of {location}, which has no boundary measure")
        random, forced = (
            sympy.Add(*(jump.probability for jump in measure if jump.target in wanted)).xreplace(path)
            for measure in (here.jumps, here.boundary)
        )
        rate, earlier = here.exit_rate.xreplace(path), sympy.Dummy("s", nonnegative=True)
        survival = sympy.exp(-sympy.integrate(rate.subs(self.time, earlier), (earlier, 0, self.time)))
        if end != sympy.oo:
            staying = survival.subs(self.time, end)
        else:  # a rate that is not known to be zero is positive
            staying = sympy.limit(survival, self.time, end) if rate.has(self.time) else sympy.Integer(rate == 0)
        if random.has(self.time):
            inside = sympy.integrate(random * rate * survival, (self.time, 0, end))
        else:
            inside = random - random * staying
        return inside + (forced.subs(self.time, end) * staying if end != sympy.oo else 0)

    def __repr__(self) -> str:
        return f"<PDP: {len(self.locations)} locations, variables {', '.join(map(str, self.variables))}>"

    def _repr_html_(self) -> str:
        rows = ((name, str(here.invariant), str(here.exit_rate)) for name, here in self.locations.items())
        return html_table(repr(self)[1:-1], ("location", "invariant", "exit rate"), rows)
