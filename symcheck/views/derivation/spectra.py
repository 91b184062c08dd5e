"""A generator, its eigenvalues, and entries of its exponential by way of Laplace transforms."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence

import networkx as nx
import sympy
from sympy import Expr, Matrix, S, Symbol

from symcheck.algebra.field import Field, Quotient
from symcheck.algebra.laplace import inverse_laplace, resolvent
from symcheck.algebra.residue_sum import ROOT, ResidueSum
from symcheck.algebra.workspace import Workspace, used_parts
from symcheck.formulas import tex
from symcheck.views.derivation.page import Page, Shown

_LONGEST_ASIDE = 80  # operations in a characteristic polynomial that no later step needs
_LONGEST_INVERSE = 150  # operations; a longer sum of residues says less than its transform
_LARGEST_ASIDE = 24  # speed: rows times parameters, of a generator whose eigenvalues no later step needs


def workspace_of(expressions: Iterable[Expr]) -> Workspace:
    """For rational functions of their symbols and exponentials."""
    everything = sympy.Tuple(*expressions)
    return Workspace(sorted(everything.free_symbols - {ROOT}, key=str), sorted(everything.atoms(sympy.exp), key=str))


def show_generator(page: Page, generator: Matrix, labels: Sequence[Expr]) -> None:
    name = Symbol(f"{page.notation.letter('generator', 'Q', 'A', 'G')}_{page.notation.advance('generator')}")
    page.matrix(page.latex(name), generator, labels, labels)


def show_eigenvalues(page: Page, generator: Matrix, needed: bool) -> None:
    """Those that are not `needed` are shown only if they are short."""
    if not needed and generator.rows * max(3, len(generator.free_symbols)) > _LARGEST_ASIDE:
        return
    field = workspace_of(generator).field
    factors = _characteristic_factors(field, generator)
    if not needed and sum(sympy.count_ops(field.factor_expr(number)) for number in factors) > _LONGEST_ASIDE:
        return
    notation, listed, definitions = page.notation, [], []
    roots: list[tuple[Expr, int]] = []
    polynomials: list[tuple[Expr, int]] = []
    for number, count in factors.items():
        times = {1: "", 2: " (twice)"}.get(count, f" ({count} times)")
        if field.degree(number) > 2:
            polynomial = field.factor_expr(number)
            if (name := notation.name_of(polynomial)) is None:
                name = notation.numbered("polynomial", "chi", "psi")
                notation.spellings[name] = f"{tex.name(name.name)}({page.latex(ROOT)})"
                definitions.append((name, polynomial))
            polynomials.append((name, count))
            listed.append(f"the {field.degree(number)} roots of {page.inline(name)}{times}")
            continue
        for rate in _decay_rates(field, number):
            name = notation.name_of(rate)
            if name is None and field.degree(number) == 2:
                name = notation.numbered("decay rate", "gamma", "theta", "kappa")
                definitions.append((name, rate))
            roots.append((-(notation.short(rate) if name is None else name), count))
            listed.append(page.inline(roots[-1][0]) + times)
    opening = "Its eigenvalue is" if generator.rows == 1 else "Its eigenvalues are"
    page.paragraph(f"{opening} {', '.join(listed)}{', where' if definitions else '.'}")
    for name, value in definitions:
        page.define(name, value)
    page.shown.append(Shown("eigenvalues", (generator, roots, polynomials)))


def _characteristic_factors(field: Field, generator: Matrix) -> Counter[int]:
    """The irreducible ones, from the pivots of z - generator within each strongly connected component."""
    links = nx.DiGraph(list(generator.todok()))
    links.add_nodes_from(range(generator.rows))
    determinant = field.one
    for component in sorted(map(sorted, nx.strongly_connected_components(links))):
        rows = [[field.convert(ROOT * int(i == j) - generator[i, j]) for j in component] for i in component]
        while rows:
            (pivot, *top), *below = rows
            determinant = (determinant * pivot).merged()
            rows = [
                [(b - first * t / pivot).merged() for t, b in zip(top, rest, strict=True)] for first, *rest in below
            ]
    (powers,) = determinant.terms
    return Counter({number: power for number, power in powers if field.degree(number)})


def _decay_rates(field: Field, number: int) -> list[Expr]:
    """The roots of a factor of degree 1 or 2, with the opposite sign."""
    *lower, leading = map(field.factored, field.coefficients(field.factors[number]))
    constant, *linear = ((coefficient / leading).merged() for coefficient in lower)
    if not linear:
        return [constant.as_expr()]
    total, square = linear[0].as_expr(), (linear[0] ** 2 - constant * 4).merged()
    plain = min(square.as_expr(), total**2 - 4 * constant.as_expr(), key=sympy.count_ops)
    radical = sympy.I * sympy.sqrt(-plain) if field.sign(square) < 0 else sympy.sqrt(plain)
    return [(total - radical) / 2, (total + radical) / 2]


def transforms_of(
    generator: Matrix, columns: Mapping[int, Mapping[Expr, Expr]], wanted: Sequence[int]
) -> tuple[Workspace, dict[int, dict[Expr, Quotient]]]:
    """The wanted rows of (z - generator)^-1 times some columns, which are given row by row."""
    workspace = workspace_of([*generator, *(entry for row in columns.values() for entry in row.values())])
    field = workspace.field
    # SymPy's 1 would be mistaken for the number of a row.
    right = {i: {(key,): field.convert(entry) for key, entry in row.items()} for i, row in columns.items()}
    rows: dict[int, dict[int, Quotient]] = {i: {} for i in range(generator.rows)}
    for (i, j), entry in generator.todok().items():
        rows[i][j] = field.convert(entry)
    solved = resolvent(field, rows, right, wanted, field.z)
    merged = {i: {key: value.merged() for (key,), value in row.items()} for i, row in solved.items()}
    return workspace, {i: {key: value for key, value in row.items() if value} for i, row in merged.items()}


class Inversions:
    """Inverse transforms that get their names first, and are shown after the equations in which those stand."""

    def __init__(self, page: Page, role: str, *letters: str) -> None:
        self._page, self._naming = page, (role, *letters)
        self._found: dict[tuple[Quotient, Expr], tuple[Expr, Expr, Workspace]] = {}

    def name(self, transform: Quotient, time: Expr, workspace: Workspace) -> Expr:
        if (transform, time) not in self._found:
            value, notation = inverse_laplace(transform, time, workspace), self._page.notation
            if value.is_Rational:
                return value
            known = notation.name_of(workspace.expanded(value))
            self._found[transform, time] = (
                notation.numbered(*self._naming) if known is None else known,
                value,
                workspace,
            )
        return self._found[transform, time][0]

    def __bool__(self) -> bool:
        return bool(self._found)

    def _with_decay_rates(self, transform: Quotient) -> Expr:
        """A quadratic denominator is split at its real roots, which are named."""
        field, page, split = transform.field, self._page, {}
        for number in sorted(transform.factor_numbers(below=True)):
            if field.degree(number) == 2 and not sympy.Tuple(*(rates := _decay_rates(field, number))).has(sympy.I):
                first, second = (
                    page.notation.name_of(rate) or page.named(rate, "decay rate", "gamma", "theta", "kappa")
                    for rate in rates
                )
                leading = field.factored(field.coefficients(field.factors[number])[-1]).as_expr()
                split[field.factor_expr(number)] = leading * (ROOT + first) * (ROOT + second)
        return transform.as_expr().xreplace(split)

    def show(self) -> None:
        page, notation = self._page, self._page.notation
        for (transform, time), (name, value, workspace) in self._found.items():
            shown = notation.short(notation.oriented(self._with_decay_rates(transform)))
            whole = sympy.Tuple(value, *used_parts(workspace.parts, value).values())
            is_short = not whole.has(ResidueSum) and sympy.count_ops(whole) <= _LONGEST_INVERSE
            value = page.adopted(value, workspace) if is_short else workspace.expanded(value)
            at = rf"\Bigr]({page.latex(time)})"
            sides = [list(tex.wrapped(r"\mathcal{L}^{-1}\Bigl[", page.pieces(shown), at))]
            if is_short and (value := notation.rewritten(notation.short_inside(value))) != name:
                sides.append(page.pieces(value))
            page.chain(page.pieces(name), sides)
            page.shown.append(Shown("inverse", (name, shown, time, value)))
            if name.is_Symbol and name not in dict(notation.definitions()):
                notation.define(name, value)


def explained_inverse(page: Page) -> str:
    z = page.inline(ROOT)
    return page.once(
        f"The inverse Laplace transform of a rational function of {z}, at some time, is the sum of the residues of "
        f"that function times the exponential of {z} times the time."
    )


def identity_columns(labels: Sequence[Expr]) -> dict[int, dict[Expr, Expr]]:
    return {row: {label: S.One} for row, label in enumerate(labels)}
