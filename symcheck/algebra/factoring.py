"""FLINT's factoring, steered around the inputs on which it is slow."""

from __future__ import annotations

from typing import Any

from flint import fmpq, fmpq_mpoly_ctx

Polynomial = Any  # fmpq_mpoly
Factoring = tuple[fmpq, list[tuple[Polynomial, int]]]

# These tune speed.
_SMALL_RING = 24
_LOW_DEGREE = 10


def factoring(polynomial: Polynomial) -> Factoring:
    """As `polynomial.factor()`."""
    if polynomial.total_degree() > _LOW_DEGREE and _is_binary_form(polynomial):
        return _of_binary_form(polynomial)
    whole = polynomial.context()
    if whole.nvars() <= _SMALL_RING:
        return polynomial.factor()
    # FLINT pays for each symbol of the ring, so among many it is shown only those that occur.
    used = [own for own, degree in enumerate(polynomial.degrees()) if degree]
    positions = {own: position for position, own in enumerate(used)}
    content, factors = polynomial.project_to_context(fmpq_mpoly_ctx.get(("v", len(used)), "lex"), positions).factor()
    back = {position: own for own, position in positions.items()}
    return content, [(factor.project_to_context(whole, back), power) for factor, power in factors]


def _is_binary_form(polynomial: Polynomial) -> bool:
    return sum(map(bool, polynomial.degrees())) == 2 and len(set(map(sum, polynomial.monoms()))) == 1


def _of_binary_form(form: Polynomial) -> Factoring:
    """With one variable at 1. In two variables, (a^41 - a b^40)/(a - b) takes FLINT many minutes."""
    ring, last = form.context(), max(own for own, degree in enumerate(form.degrees()) if degree)
    unit, line = ring.gen(last), form.subs({last: 1})

    def homogeneous(factor: Polynomial) -> Polynomial:
        degree = factor.total_degree()
        return sum(ring.term(c, powers) * unit ** (degree - sum(powers)) for powers, c in factor.terms())

    content, factors = line.factor()
    lost = int(form.total_degree() - line.total_degree())
    return content, [(homogeneous(factor), power) for factor, power in factors] + ([(unit, lost)] if lost else [])
