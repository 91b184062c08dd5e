"""The letters of a derivation: the user's come first, then the formula's named parts, and ours take what is left."""

from __future__ import annotations

import itertools
import random
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any

import sympy
from flint import acb
from sympy import Dummy, Expr, Symbol

from symcheck.algebra.field import Field
from symcheck.algebra.finite_sum import indices_in
from symcheck.algebra.residue_sum import ROOT, ResidueSum, enclosure, free_letter
from symcheck.algebra.workspace import nodes_of
from symcheck.budget import checkpoint
from symcheck.formulas import tex
from symcheck.formulas.formula import Formula
from symcheck.formulas.layout import Layout
from symcheck.formulas.rewriting import in_terms_of
from symcheck.numerics.precision import working_precision

# Two expressions count as one if they agree to this many digits at each of some points that are chosen at random.
_POINTS, _DIGITS, _BITS = 3, 40, 400
_MOST_NODES = 1_500  # speed: a longer sum over roots is not evaluated to look for its name
_LONGEST_REWRITTEN, _MOST_RATIOS = 60, 12  # speed: operations in an expression, and parts that it is tried with
_PRICE_OF_ONE_FRACTION = 10  # the operations by which it may be longer than fractions within fractions
_SPARE_LETTERS = "g h k m n w y b c f G H J K L N W Y Z eta theta kappa xi sigma phi psi zeta".split()  # noqa: SIM905


def stem(name: str) -> str:
    """A name as it is typeset, without its subscript and its arguments."""
    return tex.name(name.partition("(")[0]).partition("_")[0]


class Notation:
    """
    Attributes
    ----------
    formula, layout
        The result, in which any part that had one of the user's letters is renamed.
    steps
        The names that the derivation has defined so far, in order, with their values.
    unknowns
        Those of its linear systems.
    spellings
        The LaTeX of the symbols that are not typeset by their names.
    """

    def __init__(
        self, user_names: Collection[str], parameters: Sequence[Symbol], formula: Formula | None, matching: bool
    ) -> None:
        """Unless it is `matching`, expressions are not searched for the formula's parts, which takes time."""
        self._taken = {"e", *map(stem, user_names)}
        self._letters: dict[str, str] = {}
        self._counts: Counter[str] = Counter()
        self.steps: dict[Symbol, Expr] = {}
        self.unknowns: set[Expr] = set()
        self.formula = formula and self._giving_way(formula)
        users = sympy.Add(*map(Symbol, user_names))
        self.layout = _layout_beside(self.formula, users) if self.formula else None
        self.root = free_letter(users, *_expressions(self.formula))
        self._taken |= {stem(symbol.name) for symbol in (self.root, *(name for name, _ in self._shown_parts()))}
        self.spellings = dict(self.layout.spellings) if self.layout else {}
        self.spellings |= tex.distinct_spellings([*parameters, *(Symbol(name) for name in user_names if name == "e")])
        self.spellings[ROOT] = tex.name(self.root.name)

        chance = random.Random(0)
        self._points = [
            {symbol: sympy.Rational(chance.randrange(30_000, 90_000), 100_003) for symbol in (*parameters, ROOT)}
            for _ in range(_POINTS)
        ]
        self._values: list[dict[Expr, Any]] = [{} for _ in self._points]
        self._known: dict[tuple[str, ...], Expr] = {}
        self._polynomials: dict[Symbol, Expr] = {}
        self._ratios: list[tuple[Symbol, Expr]] = []
        if matching:
            self._remember_the_formula()

    def _remember_the_formula(self) -> None:
        for name, meaning in self.formula.definitions if self.formula else ():
            self._remember(name, meaning)
            in_known_terms = meaning.free_symbols <= {*self._points[0], *dict(self._ratios)}
            if in_known_terms and len(self._ratios) < _MOST_RATIOS and not meaning.atoms(sympy.Function, ResidueSum):
                self._ratios += [(name, meaning)] if meaning.is_rational_function() else []
        for name, terms in self._shown_parts():
            if name not in self._values[0]:
                in_fixed_order = hasattr(terms, "latex_pieces")
                polynomial = sympy.Add(*terms.args) if in_fixed_order else terms
                self._polynomials[name] = polynomial.xreplace({self.root: ROOT})
                self._remember(name, self._polynomials[name])

    def _shown_parts(self) -> Sequence[tuple[Symbol, Expr]]:
        return self.layout.parts if self.layout else ()

    def _giving_way(self, formula: Formula) -> Formula:
        own = [*(name for name, _ in formula.definitions), *indices_in(_expressions(formula))]
        clashing = [symbol for symbol in own if stem(symbol.name) in self._taken]
        self._taken |= {stem(symbol.name) for symbol in own}
        alike = Counter(stem(symbol.name) for symbol in clashing)
        names = {}
        for symbol in clashing:
            role = f"in place of {stem(symbol.name)}"
            name = self.letter(role) if alike[stem(symbol.name)] == 1 else self.numbered(role).name
            names[symbol] = Symbol(name, **symbol.assumptions0)
        if not names:
            return formula
        return replace(
            formula,
            definitions=tuple((names.get(name, name), part.xreplace(names)) for name, part in formula.definitions),
            body=formula.body.xreplace(names),
            conditions=tuple(condition.xreplace(names) for condition in formula.conditions),
            _meanings=tuple((names.get(name, name), words) for name, words in formula._meanings),
        )

    def letter(self, role: str, *choices: str) -> str:
        """The one letter that has this role on the page: the first of the choices that is free."""
        if role not in self._letters:
            doubled = (letter * 2 for letter in "abcdfghjkmnpqrsuvwxyz")
            free = (name for name in (*choices, *_SPARE_LETTERS, *doubled) if stem(name) not in self._taken)
            self._letters[role] = next(free)
            self._taken.add(stem(self._letters[role]))
        return self._letters[role]

    def numbered(self, role: str, *choices: str) -> Symbol:
        """The role's letter with the next number."""
        return Symbol(f"{self.letter(role, *choices)}_{self.advance(role) + 1}")

    def advance(self, role: str, count: int = 1) -> int:
        """The first of this many numbers, from 0, that the role has not used."""
        self._counts[role] += count
        return self._counts[role] - count

    def define(self, name: Symbol, value: Expr, reusable: bool = True) -> None:
        """A name that is `reusable` stands for its value wherever that comes up again."""
        self.steps[name] = value
        self._remember(name, value, reusable)

    def definitions(self) -> list[tuple[Symbol, Expr]]:
        """Of all names on the page, in order."""
        parts = self.formula.definitions if self.formula else ()
        return [*parts, *self._polynomials.items(), *self.steps.items()]

    def _remember(self, name: Symbol, value: Expr, reusable: bool = True) -> None:
        for values, ball in zip(self._values, self._balls(value), strict=True):
            values[name] = ball
        if reusable and not value.is_Atom:
            for form in (name, -name, 1 - name):
                if key := self._key(form):
                    self._known.setdefault(key, form)

    def _balls(self, expr: Expr) -> list[acb]:
        checkpoint()
        is_piecewise = expr.has(sympy.Sum, sympy.floor, sympy.Min, sympy.Max)  # a few points miss its other pieces
        if is_piecewise or any(_is_costly(total) for total in expr.atoms(ResidueSum)):
            return [acb("nan")] * _POINTS
        with working_precision(_BITS):
            return [enclosure(expr, *sample) for sample in zip(self._values, self._points, strict=True)]

    def _key(self, expr: Expr) -> tuple[str, ...] | None:
        with working_precision(_BITS):
            numbers = [ball.real + ball.imag / 3 for ball in self._balls(expr)]
            if not all(number.is_finite() and number.rel_accuracy_bits() > _BITS // 2 for number in numbers):
                return None
            return tuple(number.str(_DIGITS, radius=False) for number in numbers)

    def name_of(self, expr: Expr) -> Expr | None:
        """The same by a name that the page has, if there is one."""
        if expr.is_Atom or not self._known or not self._has_value(expr):
            return None
        key = self._key(expr)
        return self._known.get(key) if key else None

    def _has_value(self, expr: Expr) -> bool:
        arithmetic = (node for node in sympy.preorder_traversal(expr) if not node.is_Atom)
        closed = (sympy.Add, sympy.Mul, sympy.Pow, sympy.exp, sympy.sin, sympy.cos, sympy.sinh, sympy.cosh, ResidueSum)
        return all(isinstance(node, closed) for node in arithmetic) and all(
            symbol in self._values[0] or symbol in self._points[0] for symbol in expr.free_symbols
        )

    def short(self, expr: Expr) -> Expr:
        """With names for all that has one."""
        name = self.name_of(expr)
        if name is not None and sympy.count_ops(name) < sympy.count_ops(expr):
            return name
        return self.short_inside(expr)

    def short_inside(self, expr: Expr) -> Expr:
        """The same, but not as a whole."""
        if expr.is_Add and ROOT in expr.args:  # the rest is often an exit rate
            return ROOT + self.short(expr - ROOT)
        if expr.is_Add or expr.is_Mul or expr.is_Pow or isinstance(expr, sympy.exp | sympy.sin | sympy.cos):
            return expr.func(*map(self.short, expr.args))
        if isinstance(expr, sympy.Integral):
            return sympy.Integral(self.short(expr.function), *expr.limits)
        return expr

    def rewritten(self, expr: Expr) -> Expr:
        """With the formula's rational parts, such as a ratio of rates, also where they are not there to be seen."""
        if not self._ratios or not 1 < sympy.count_ops(expr) <= _LONGEST_REWRITTEN or expr.has(ROOT, ResidueSum):
            return expr
        checkpoint()
        return in_terms_of(expr, self._ratios) if self._has_value(expr) else expr

    def tidy(self, expr: Expr) -> Expr:
        """A rational function of parameters, names and exponentials in lowest terms, unless that is much longer."""
        if expr.is_Atom:
            return expr
        letters = sorted((expr.free_symbols - {ROOT}) | expr.atoms(sympy.exp, type(sympy.E)), key=str)
        lowest = self.oriented(Field(letters).convert(expr).merged().as_expr())
        return lowest if sympy.count_ops(lowest) <= _PRICE_OF_ONE_FRACTION + sympy.count_ops(expr) else expr

    def oriented(self, product: Expr) -> Expr:
        """With factors that are positive at a typical point, so that a probability reads 1/(1 - p)."""
        factors, sign = [], 1
        for factor in sympy.Mul.make_args(product):
            base, power = factor.as_base_exp()
            if base.is_Add and power.is_Integer and self._has_value(base) and self._balls(base)[0].real < 0:
                factor, sign = (-base) ** power, sign * (-1) ** abs(int(power))
            factors.append(factor)
        return min(sympy.Mul(sign, *factors), product, key=lambda form: form.could_extract_minus_sign())

    def value_at(self, expr: Expr, point: Mapping[Symbol, Expr]) -> acb:
        """At the working precision; not finite if the expression needs a name that has no closed form."""
        values: dict[Expr, Any] = {}
        needed = set(expr.free_symbols)
        for name, meaning in reversed(self.definitions()):
            needed |= meaning.free_symbols if name in needed else set()
        for name, meaning in self.definitions():
            if name in needed:
                values[name] = enclosure(meaning, values, point)
        return enclosure(expr, values, point)


def _is_costly(total: ResidueSum) -> bool:
    return sum(1 for _ in itertools.islice(nodes_of(total), _MOST_NODES)) == _MOST_NODES


def _expressions(formula: Formula | None) -> list[Expr]:
    return [formula.body, *formula.conditions, *(e for pair in formula.definitions for e in pair)] if formula else []


def _layout_beside(formula: Formula, users: Expr) -> Layout:
    """A layout avoids the letters that it is shown, so it is shown the user's in one more definition."""
    extra = Dummy("users")
    layout = Layout.of((*formula.definitions, (extra, users)), formula.body, formula.conditions)
    parameters = {symbol for expr in _expressions(formula) for symbol in expr.free_symbols}
    # A parameter and its namesake in that definition are not two names that look alike.
    namesakes = {symbol for symbol in (*parameters, *users.free_symbols) if Symbol(symbol.name) in users.free_symbols}
    spellings = {symbol: latex for symbol, latex in layout.spellings.items() if symbol not in namesakes}
    return replace(layout, parts=[part for part in layout.parts if part[0] != extra], spellings=spellings)
