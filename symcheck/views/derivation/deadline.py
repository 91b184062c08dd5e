"""One clock under a deadline: the Volterra system in the Laplace transform, and the method of steps."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

import sympy
from sympy import Expr, S, Symbol

from symcheck.algebra import elimination
from symcheck.algebra.field import Field, Quotient
from symcheck.algebra.laplace import limit_at
from symcheck.algebra.residue_sum import ROOT
from symcheck.paper.volterra import applied
from symcheck.views.derivation import linear, spectra
from symcheck.views.derivation.equations import Equations, Unknown
from symcheck.views.derivation.intervals import Interval, entered, intervals_of, show_interval
from symcheck.views.derivation.linear import Form, Row, form_of
from symcheck.views.derivation.page import Page, Shown, sentences
from symcheck.views.derivation.volterra import show_volterra, time_left

# What a reader follows: the terms of a series that is summed in full, and those that show how a longer one begins.
_MOST_TERMS, _FIRST_TERMS = 8, 3


def solve_under_deadline(page: Page, equations: Equations) -> list[Expr]:
    """The values at the start."""
    show_volterra(page, equations)
    horizon = equations.problem.horizon
    at_start = {
        symbol: applied(symbol.name, [*(S.Zero for _ in unknown.vertex.clocks), horizon])
        for symbol, unknown in equations.unknowns.items()
    }
    unsolved = [start.xreplace(at_start) for start in equations.starts]
    if not equations.solving:
        page.paragraph("Its solution is left out.")
        return unsolved
    system = _Transformed(page, equations)
    values = [system.inverted(start) for start in equations.starts]
    return [unknown if value is None else value for value, unknown in zip(values, unsolved, strict=True)]


class _Transformed:
    """The unknowns are the transforms, over the time that is left, of the values as an interval begins."""

    def __init__(self, page: Page, equations: Equations) -> None:
        self._page, self._equations, self._entries = page, equations, entered(equations)
        self._hats = {symbol: Symbol(f"hat {symbol.name}") for symbol in equations.unknowns}
        page.notation.spellings |= {
            hat: r"\hat{{{}}}{}{}".format(*page.latex(symbol).partition("_")) for symbol, hat in self._hats.items()
        }
        self._shifts: dict[Expr, Symbol] = {}
        self._endless: dict[Expr, Symbol] = {}
        self._rows: dict[Expr, Row] = {}
        for interval in intervals_of(equations):
            if interval.duration is None:
                for member in interval.members:
                    self._rows[self._hats[member.symbol]] = self._row(member, {})
            else:
                self._add_interval(interval)
        self._show_system()

    def _following(self, target: Expr, weight: Expr) -> tuple[Expr, Expr]:
        return (self._hats[target], weight) if target in self._hats else (S.One, weight / ROOT)

    def _row(self, member: Unknown, staying: Mapping[Expr, Expr]) -> Row:
        """`staying` has the unknown to read in place of each that a jump reaches within the interval."""
        terms = [
            (staying[term.target], term.weight)
            if term.target in staying and not term.resets
            else self._following(term.target, term.weight)
            for term in member.jumps
        ]
        return Row(ROOT + member.decay, form_of([*terms, (S.One, member.at_horizon)]))

    def _add_interval(self, interval: Interval) -> None:
        page, notation, duration = self._page, self._page.notation, interval.duration
        show_interval(page, self._equations, interval, True)
        letter = notation.letter("endless", "R", "Y", "Z")
        endless = {symbol: Symbol(f"{letter}_{symbol.name.partition('_')[2]}") for symbol in interval.symbols}
        self._endless |= endless
        if duration not in self._shifts:
            self._shifts[duration] = notation.numbered("shift", "y", "w", "xi")
        wanted = [row for row, symbol in enumerate(interval.symbols) if symbol in self._entries]
        columns = spectra.identity_columns(interval.symbols)
        workspace, transforms = spectra.transforms_of(interval.generator, columns, wanted)
        inversions = spectra.Inversions(page, "coefficient", "a", "b", "c")
        exponential = sympy.zeros(len(wanted), len(interval.members))
        for member in interval.members:
            self._rows[endless[member.symbol]] = self._row(member, endless)
        for position, row in enumerate(wanted):
            terms = [(endless[interval.symbols[row]], S.One)]
            for column, member in enumerate(interval.members):
                if member.symbol in transforms[row]:
                    chance = inversions.name(transforms[row][member.symbol], duration, workspace)
                    exponential[position, column], late = chance, self._shifts[duration] * chance
                    terms += [self._following(term.target, late * term.weight) for term in member.delays]
                    terms.append((endless[member.symbol], -late))
            self._rows[self._hats[interval.symbols[row]]] = Row(S.One, form_of(terms))
        entries = [interval.symbols[row] for row in wanted]
        page.paragraph(
            sentences(
                spectra.explained_inverse(page) if inversions else "",
                f"Its exponential over the length {page.inline(duration)} has, for {page.listed(entries)}, the "
                + ("row" if len(entries) == 1 else "rows"),
            )
        )
        name = Symbol(f"{notation.letter('exponential', 'Pi', 'Phi')}_{notation.advance('generator', 0) - 1}")
        page.matrix(page.latex(name), exponential, entries, interval.symbols)
        inversions.show()
        page.shown.append(Shown("exponential", (interval.generator, duration, wanted, exponential)))

    def _show_system(self) -> None:
        page = self._page
        page.paragraph(
            sentences(
                f"Now take Laplace transforms over {page.inline(time_left(page))}, with the variable "
                f"{page.inline(ROOT)}. A hat marks the transform of a value as its interval begins.",
                f"{page.listed(self._endless.values())} would be the transforms if that interval never ended. The "
                "true ones differ by the runs that are still in it at its end: these are worth what their delay leads "
                "to instead, and come later by the interval's length, which is a factor"
                if self._shifts
                else "",
            )
        )
        for duration, shift in self._shifts.items():
            page.equation(shift, sympy.exp(-ROOT * duration))
            page.notation.define(shift, sympy.exp(-ROOT * duration), reusable=False)
        page.paragraph("The integrals become products, and the system is linear:")
        linear.show_system(page, self._rows)
        starts = sympy.Tuple(*self._equations.starts)
        linear.show_solution(page, self._rows, [hat for symbol, hat in self._hats.items() if starts.has(symbol)])

    def inverted(self, start: Expr) -> Expr | None:
        """Its value at the horizon; None if that has too many terms, or a number that depends on the parameters."""
        page, horizon = self._page, self._equations.problem.horizon
        weights = {hat: start.diff(symbol) for symbol, hat in self._hats.items() if start.has(symbol)}
        constant = start.xreplace(dict.fromkeys(self._hats, S.Zero))
        if not weights:
            return constant
        entries = [entry for row in self._rows.values() for entry in (row.pivot, *row.form.values())]
        workspace = spectra.workspace_of([*entries, *weights.values()])
        field, complete = workspace.field, True
        terms: list[tuple[tuple[int, ...], Quotient, Expr]] = []
        for powers, solved in self._series(field):
            delay = sympy.Add(*(power * duration for power, duration in zip(powers, self._shifts, strict=True)))
            sign = self._equations.order.known_sign(horizon - delay) if delay else 1
            complete = complete and sign is not None and len(terms) < _MOST_TERMS
            if not complete and len(terms) >= _FIRST_TERMS:
                del terms[_FIRST_TERMS:]
                break
            transform = field.total(field.convert(weight) * solved[hat] for hat, weight in weights.items()).merged()
            terms.append((powers, transform, S.Zero if sign == 0 else horizon - delay))
        total = sympy.Add(*(weight * hat for hat, weight in weights.items()))
        page.paragraph(
            sentences(
                f"Expand {page.inline(total)} in powers of {page.listed(self._shifts.values())}."
                if self._shifts
                else "",
                page.once(
                    "Such a factor delays its term by the interval's length, so only the terms that are delayed by no "
                    "more than the deadline count, each at the time that is then left. This is the method of steps."
                ),
                spectra.explained_inverse(page),
                "The terms are" if complete else "The first terms, each for a deadline that leaves it any time, are",
            )
        )
        inversions, values = spectra.Inversions(page, "step", "f", "h", "phi"), []
        for powers, transform, time in terms:
            page.shown.append(
                Shown("series", (total, dict(zip(self._shifts.values(), powers, strict=True)), transform.as_expr()))
            )
            if time == 0:  # only what jumps can count at the very deadline
                values.append(limit_at(transform * field.z, infinity=True).as_expr())
            elif transform:
                values.append(inversions.name(transform, time, workspace))
        inversions.show()
        if not complete:
            page.paragraph("The later terms follow in the same way, and the value is the sum of all that count.")
        return constant + sympy.Add(*values) if complete else None

    def _series(self, field: Field) -> Iterator[tuple[tuple[int, ...], dict[Expr, Quotient]]]:
        """The coefficients of the solution in the shifts, by rising degree, as far as they may come in time."""
        shifts, unknowns = list(self._shifts.values()), list(self._rows)
        undelayed = dict.fromkeys(shifts, S.Zero)
        pivots = {i: field.convert(row.pivot) for i, row in enumerate(self._rows.values())}
        plain = [
            self._converted(field, {k: c.xreplace(undelayed) for k, c in r.form.items()}) for r in self._rows.values()
        ]
        delayed = [
            [self._converted(field, {k: c.diff(shift) for k, c in row.form.items()}) for row in self._rows.values()]
            for shift in shifts
        ]
        pending = {(0,) * len(shifts): [row.get(S.One, field.zero) for row in plain]}
        while pending:
            powers = min(pending, key=sum)
            rows = {
                i: {unknowns.index(key): c for key, c in row.items() if key != 1} | {None: constant}
                for i, (row, constant) in enumerate(zip(plain, pending.pop(powers), strict=True))
            }
            solution = elimination.solve(pivots, rows, list(rows), Quotient.merged)
            solved = {unknown: solution[i].get(None, field.zero).merged() for i, unknown in enumerate(unknowns)}
            yield powers, solved
            known = solved | {S.One: field.zero if any(powers) else field.one}
            for position, own in enumerate(delayed):
                later = tuple(power + (i == position) for i, power in enumerate(powers))
                right = [field.total(c * known[key] for key, c in row.items()).merged() for row in own]
                if any(right) and not self._is_late(later):
                    earlier = pending.get(later, [field.zero] * len(right))
                    pending[later] = [first + second for first, second in zip(earlier, right, strict=True)]

    def _is_late(self, powers: Sequence[int]) -> bool:
        delay = sympy.Add(*(power * duration for power, duration in zip(powers, self._shifts, strict=True)))
        return self._equations.order.known_sign(self._equations.problem.horizon - delay) == -1

    @staticmethod
    def _converted(field: Field, form: Form) -> dict[Expr, Quotient]:
        return {key: field.convert(coefficient) for key, coefficient in form.items() if coefficient != 0}
