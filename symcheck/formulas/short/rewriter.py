"""A draft with each of its expressions in the cheapest form that is found."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Sequence

import sympy
from flint import fmpq
from sympy import Dummy, Expr

from symcheck.algebra.workspace import nodes_of, written_out
from symcheck.formulas.short.atoms import Atoms, Polynomial, is_whole_power, rational
from symcheck.formulas.short.drafts import Draft
from symcheck.formulas.short.polynomials import ONE, Polynomials
from symcheck.formulas.short.quotients import Quotients
from symcheck.formulas.short.trees import Atom, Product, Sum, cheapest

# These limit work.
_LONGEST_FAMILIAR_SUM = 6
_MOST_FAMILIAR_SUMS = 16
_TERMS_SEARCHED_THOROUGHLY = 300


class Rewriter:
    """`sums` are those of the model, and `positive` ones are known to be so."""

    def __init__(self, draft: Draft, atoms: Atoms, sums: Sequence[Expr], positive: Sequence[Expr]) -> None:
        self._draft, self._atoms = draft, atoms
        denominators = (
            node.base for expr in draft.expressions for node in nodes_of(expr) if is_whole_power(node) and node.exp < 0
        )
        familiar = self._short_factors([*sums, *atoms.exponents.values(), *denominators])
        known = (ratio.numerator for expr in positive if atoms.holds(expr) and (ratio := atoms.ratio(expr)))
        self._polynomials = Polynomials(atoms, familiar, known, _TERMS_SEARCHED_THOROUGHLY)
        self._quotients = Quotients(self._polynomials)
        self._trees: dict[Expr, Product] = {}

    def _short_factors(self, expressions: Sequence[Expr]) -> list[Polynomial]:
        atoms = self._atoms
        found: dict[str, Polynomial] = {}
        for expr in dict.fromkeys(expressions):
            if not expr.is_Atom and atoms.holds(expr) and (ratio := atoms.ratio(expr)):
                for side in (side for side in ratio if 1 < len(side) <= 4 * _LONGEST_FAMILIAR_SUM):
                    found |= {str(factor): factor for factor, _ in atoms.quick_factors(side)}
        short = (f for f in found.values() if 1 < len(f) <= _LONGEST_FAMILIAR_SUM and max(f.degrees()) == 1)
        plain = [factor for factor in short if not any(factor.degrees()[at] for at in atoms.exponents)]
        return plain[:_MOST_FAMILIAR_SUMS]

    def tree(self, expr: Expr) -> Product:
        """The cheaper of the expression as it is built, and of its value written anew."""
        if expr not in self._trees:
            candidates = []
            if expr.has(sympy.Add) and (expr.is_Add or expr.is_Mul) and (ratio := self._atoms.compact_ratio(expr)):
                candidates.append(self._quotients.written(ratio))
            self._trees[expr] = cheapest([*candidates, self._as_built(expr)])
        return self._trees[expr]

    def _as_built(self, expr: Expr) -> Product:
        if expr.is_Rational:
            return Product(fmpq(expr.p, expr.q))
        if expr.is_Add:
            return Product.total(map(self._as_built, expr.args))
        if expr.is_Mul:
            return math.prod(map(self.tree, expr.args), start=ONE)
        if is_whole_power(expr):
            return self.tree(expr.base) ** int(expr.exp)
        return Product(fmpq(1), {self._atoms.atoms[at]: power for at, power in self._atoms.powers(expr).items()})

    def drafts(self) -> Iterator[Draft]:
        """With each product's exponentials joined; and if that is another form, as powers of named ones."""
        body = self.tree(self._draft.body)
        parts = {name: self.tree(expr) for name, expr in self._draft.parts.items()}
        joined = _Writer(self, self._atoms, [body, *parts.values()], named_exponentials=False)
        yield joined.draft(parts, body)
        if joined.has_joined:
            yield _Writer(self, self._atoms, [body, *parts.values()], named_exponentials=True).draft(parts, body)


class _Writer:
    """From trees to SymPy. Sums that recur become parts, since SymPy would merge them with the sums around them."""

    def __init__(self, rewriter: Rewriter, atoms: Atoms, trees: Sequence[Product], named_exponentials: bool) -> None:
        self._rewriter, self._atoms, self._named_exponentials = rewriter, atoms, named_exponentials
        self._uses = sum((tree.sums for tree in trees), Counter[Sum]())
        self._parts: dict[Dummy, Expr] = {}
        self._written: dict[Atom | Sum, Expr] = {}
        self._divisors: dict[Expr, None] = {}
        self.has_joined = False

    def draft(self, parts: dict[Dummy, Product], body: Product) -> Draft:
        for name, tree in parts.items():
            self._parts[name] = self._whole(tree)
        written = self._whole(body)
        return Draft(self._parts, written, tuple(written_out(self._parts.items(), each) for each in self._divisors))

    def _whole(self, tree: Product) -> Expr:
        for polynomial in sorted((each.polynomial for each in tree.divisors), key=str):
            self._divisors[self._atoms.as_expr(polynomial)] = None
        return self._product(self._without_minus(tree) if tree.coefficient < 0 else tree)

    def _without_minus(self, tree: Product) -> Product:
        """A difference that stands nowhere else takes the sign."""
        for total, power in sorted(tree.sum_factors(), key=lambda pair: -pair[1]):
            if abs(power) == 1 and self._uses[total] == 1 and any(term.coefficient < 0 for term in total.terms):
                turned = Product.total([term * -1 for term in total.terms])
                return tree / Product.of(total) ** power * turned**power * -1
        return tree

    def _product(self, tree: Product) -> Expr:
        exponentials = {f: k for f, k in tree.factors.items() if isinstance(f, Atom) and f.is_exponential}
        apart = tree.factors if self._named_exponentials else [f for f in tree.factors if f not in exponentials]
        factors = [self._factor(factor) ** tree.factors[factor] for factor in apart]
        if exponentials and not self._named_exponentials:
            self.has_joined |= list(exponentials.values()) != [1]
            exponent = sympy.Add(*(self._atoms.exponents[f.position] * k for f, k in exponentials.items()))
            factors.append(sympy.exp(self._inner(exponent)))
        return sympy.Mul(rational(tree.coefficient), *factors)

    def _inner(self, expr: Expr) -> Expr:
        """An exponent, or what stands under a root."""
        if not self._atoms.holds(expr):
            return expr
        tree = self._rewriter.tree(expr)
        return expr if tree.divisors else self._product(tree)

    def _factor(self, factor: Atom | Sum) -> Expr:
        if factor not in self._written:
            if isinstance(factor, Sum):
                total = sympy.Add(*map(self._product, factor.terms))
                written = self._part(total) if factor.familiar or self._uses[factor] > 1 else total
            elif factor.is_exponential:
                written = self._part(sympy.exp(self._inner(self._atoms.exponents[factor.position])))
            else:
                value = self._atoms.values[factor.position]
                written = self._inner(value.base) ** value.exp if value.is_Pow and value.exp.is_Rational else value
            self._written[factor] = written
        return self._written[factor]

    def _part(self, expr: Expr) -> Expr:
        name = Dummy("c")
        self._parts[name] = expr
        return name
