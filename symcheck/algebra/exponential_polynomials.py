"""Sums of monomials times exponentials of linear forms, in several variables; closed under integration."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import sympy
from flint import fmpq
from sympy import Expr

from symcheck.algebra.field import Field, Quotient
from symcheck.algebra.workspace import Workspace
from symcheck.budget import checkpoint


class Shape(NamedTuple):
    """unknown * prod(x_i ^ powers_i) * exp(offset + sum(slopes_i * x_i)), where an unknown of None is 1."""

    unknown: Hashable
    powers: tuple[int, ...]
    slopes: tuple[Quotient, ...]
    offset: Quotient


class Affine(NamedTuple):
    """constant + sum(weights_i * x_i)."""

    constant: Quotient
    weights: tuple[int, ...]


@dataclass(frozen=True)
class ExponentialPolynomial:
    field: Field
    terms: dict[Shape, Quotient]

    @classmethod
    def of(cls, field: Field, terms: Iterable[tuple[Shape, Quotient]]) -> ExponentialPolynomial:
        like: dict[Shape, list[Quotient]] = {}
        for shape, coefficient in terms:
            checkpoint()
            like.setdefault(shape, []).append(coefficient)
        return cls(field, {shape: total for shape, parts in like.items() if (total := field.total(parts))})

    @classmethod
    def constant(cls, field: Field, variables: int, unknown: Hashable = None) -> ExponentialPolynomial:
        return cls(field, {Shape(unknown, (0,) * variables, (field.zero,) * variables, field.zero): field.one})

    @classmethod
    def total(cls, field: Field, parts: Iterable[tuple[Quotient, ExponentialPolynomial]]) -> ExponentialPolynomial:
        """A linear combination."""
        return cls.of(field, ((shape, weight * c) for weight, part in parts for shape, c in part.terms.items()))

    def times_exponential(self, slope: Quotient) -> ExponentialPolynomial:
        """This times exp(slope * last variable)."""
        terms = {
            shape._replace(slopes=(*shape.slopes[:-1], (shape.slopes[-1] + slope).merged())): coefficient
            for shape, coefficient in self.terms.items()
        }
        return ExponentialPolynomial(self.field, terms)

    def integral(self) -> ExponentialPolynomial:
        """The integral over the last variable, from 0."""
        terms = []
        for shape, coefficient in self.terms.items():
            (*others, power), slope = shape.powers, shape.slopes[-1]
            if not slope:
                terms.append((shape._replace(powers=(*others, power + 1)), coefficient * fmpq(1, power + 1)))
                continue
            for lower in range(power, -1, -1):  # by parts
                value = (
                    coefficient
                    * slope ** (lower - power - 1)
                    * ((-1) ** (power - lower) * math.perm(power, power - lower))
                )
                terms.append((shape._replace(powers=(*others, lower)), value))
            terms.append((shape._replace(powers=(*others, 0), slopes=(*shape.slopes[:-1], self.field.zero)), -value))
        return self.of(self.field, terms)

    def at(self, point: Sequence[Affine], variables: int) -> ExponentialPolynomial:
        """Each variable replaced by an affine function of `variables` new ones."""
        field, terms = self.field, []
        for shape, coefficient in self.terms.items():
            pairs = list(zip(shape.slopes, point, strict=True))
            slopes = tuple(field.total(s * form.weights[i] for s, form in pairs).merged() for i in range(variables))
            offset = field.total([shape.offset, *(slope * form.constant for slope, form in pairs)]).merged()
            monomials = {(0,) * variables: coefficient}
            for power, form in zip(shape.powers, point, strict=True):
                for _ in range(power):
                    monomials = _times_affine(monomials, form)
            terms += [(Shape(shape.unknown, powers, slopes, offset), value) for powers, value in monomials.items()]
        return self.of(field, terms)

    def as_exprs(self, variables: Sequence[Expr], workspace: Workspace) -> dict[Hashable, Expr]:
        """The coefficient of each unknown."""
        pairs: dict[Hashable, list[tuple[Quotient, Expr]]] = {}
        for shape, coefficient in self.terms.items():
            workspace.require_defined(coefficient)
            exponent = sympy.Add(
                shape.offset.as_expr(), *(s.times(x) for s, x in zip(shape.slopes, variables, strict=True))
            )
            monomial = sympy.Mul(*(x**power for x, power in zip(variables, shape.powers, strict=True)))
            pairs.setdefault(shape.unknown, []).append((coefficient, monomial * sympy.exp(exponent)))
        return {unknown: self.field.combination(parts) for unknown, parts in pairs.items()}


def _times_affine(monomials: dict[tuple[int, ...], Quotient], form: Affine) -> dict[tuple[int, ...], Quotient]:
    product: dict[tuple[int, ...], Quotient] = {}
    for powers, value in monomials.items():
        parts = [(powers, value * form.constant)]
        parts += [((*powers[:i], powers[i] + 1, *powers[i + 1 :]), value * w) for i, w in enumerate(form.weights)]
        for key, part in parts:
            if part:
                product[key] = product[key] + part if key in product else part
    return product
