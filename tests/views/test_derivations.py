"""Every equation that a derivation displays, against NumPy, SciPy and quadrature; and what the page says."""

import re

import mpmath
import numpy as np
import pytest
import scipy.integrate
import scipy.linalg
import sympy
from support import checked, example
from sympy.core.function import AppliedUndef

import symcheck as sc
from symcheck.algebra.residue_sum import ROOT
from symcheck.analysis.result import task_of
from symcheck.views.derivation import check
from symcheck.views.derivation.document import written_page
from symcheck.views.derivation.page import Indicator
from symcheck.views.markup import Latex

VALUES = {"lambda": "3/4", "mu": "5/3", "nu": "2/5", "c": "4/5", "D": "7/10", "T": "19/10", "t": "6/5", "tau": "4/5"}
DONE = 'P=? [ F "done" ]'
RING = [("s", "t", "a"), ("t", "u", "b"), ("u", "s", "d"), ("u", "t", "a")]

CASES = {
    "automaton": lambda: checked("running.ctmc", "running.dta"),
    "real roots": lambda: checked("duplex.ctmc", 'P=? [ F<=T "goal" ]'),
    "many roots": lambda: checked("ring.ctmc", "deadline.dta"),
    "long run": lambda: checked("costs.ctmc", 'R{"cost"}=? [ S ] / S=? [ "up" ]'),
    "irreversible": lambda: sc.check(sc.CTMC(RING, "s"), 'S=? [ "t" ]'),
    "components": lambda: checked("duplex.ctmc", 'S=? [ "goal" ]'),
    "at a time": lambda: checked("costs.ctmc", "R=? [ I=t ]"),
    "by a time": lambda: checked("costs.ctmc", "R=? [ C<=t ]"),
    "until": lambda: checked("costs.ctmc", 'R=? [ F "down" ]'),
    "total": lambda: checked("duplex.ctmc", 'R{"repair"}=? [ C ]'),
    "timer": lambda: checked("md1k3.ctmc", 'S=? [ "full" ]'),
    "timer and time": lambda: checked("proof_test.ctmc", 'R{"down"}=? [ C<=T ]', assume="2*tau < T < 3*tau"),
    "mean": lambda: checked("duplex.ctmc", "repair_window.dta").mean("time"),
    "variance": lambda: checked("duplex.ctmc", DONE).variance("repair"),
    "transform": lambda: checked("duplex.ctmc", "repair_window.dta").laplace("repair", "s"),
    "results": lambda: 1 - checked("duplex.ctmc", DONE) / checked("costs.ctmc", 'S=? [ "up" ]'),
    "deadline": lambda: checked("duplex.ctmc", "repair_window.dta", {"c": "1/2", "D": 1}, within="5/2"),
    "two clocks": lambda: checked("steps3.ctmc", "overlapping_windows.dta"),
}


@pytest.fixture(autouse=True)
def few_runs(monkeypatch):
    monkeypatch.setattr(check, "_RUNS", 20)


class Reader:
    """Takes the page's names at their word, and recomputes all else in doubles."""

    def __init__(self, result):
        spare = (sympy.Rational(5 + 3 * n, 7) for n in range(99))
        self.point = {p: sympy.Rational(VALUES.get(p.name) or next(spare)) for p in result.parameters}
        self.page = written_page(result, Latex, self.point)
        self.solved = None
        self.known = self.point | {ROOT: sympy.Rational(9, 7)}
        self.with_root = dict(self.point)
        for name, meaning in self.page.notation.definitions():
            own = meaning.xreplace(self.with_root)
            self.with_root[name] = own if ROOT in own.free_symbols else sympy.N(own, 30)
            self.known[name] = self.with_root[name].subs(ROOT, self.known[ROOT])

    def shown(self, kind):
        return [parts for own, parts in self.page.shown if own == kind]

    def number(self, expr, more=None):
        values = {name: value for name, value in self.known.items() if name != ROOT} | (more or {})
        return complex(sympy.N(sympy.S(expr).xreplace(values).subs(ROOT, self.known[ROOT]), 20))

    def matrix(self, matrix):
        return np.array([[self.number(entry).real for entry in row] for row in matrix.tolist()])

    def solution(self):
        self.solved = self.solved or self.solution_with({})
        return self.solved

    def solution_with(self, more):
        """Of all displayed linear systems at once, with the unknowns that are put to a number."""
        unknowns = sorted(self.page.notation.unknowns, key=str)
        rows = [left - right for left, right in self.shown("system")]
        rows += [u - self.page.notation.steps[u] for u in unknowns if self.page.notation.steps.get(u) in (0, 1)]
        known = {name: value for name, value in (self.known | more).items() if name not in unknowns}
        matrix, right = sympy.linear_eq_to_matrix([row.xreplace(known) for row in rows], unknowns)
        matrix, right = (np.array(part.evalf(20).tolist(), dtype=complex) for part in (matrix, right))
        values, _, rank, _ = np.linalg.lstsq(matrix, right, rcond=None)
        assert rank == len(unknowns)
        assert np.allclose(matrix @ values, right, atol=1e-11)
        return dict(zip(unknowns, map(sympy.S, values[:, 0].tolist()), strict=True))


def close(first, second):
    return abs(first - second) <= 1e-9 * (1 + abs(second))


def check_elimination(reader):
    solution = reader.solution()
    for left, *sides in reader.shown("equation"):
        if str(left) != "the answer":
            assert all(close(reader.number(side, solution), reader.number(left, solution)) for side in sides), left


def check_eigenvalues(reader):
    for generator, roots, polynomials in reader.shown("eigenvalues"):
        z = complex(reader.known[ROOT])
        claimed = np.prod([(z - reader.number(root)) ** count for root, count in roots])
        for name, count in polynomials:
            leading = sympy.Poly(reader.with_root[name], ROOT).LC()
            claimed *= (reader.number(name) / float(leading)) ** count
        assert close(claimed, np.prod(z - np.linalg.eigvals(reader.matrix(generator))))


def check_inverses(reader):
    for name, transform, time, value in reader.shown("inverse"):
        function = sympy.lambdify(ROOT, transform.xreplace(reader.with_root), "mpmath")
        inverse = float(mpmath.invertlaplace(function, reader.number(time).real).real)
        assert close(reader.number(name), inverse)
        assert close(reader.number(value), inverse)


def check_exponentials(reader):
    for generator, duration, rows, shown in reader.shown("exponential"):
        expected = scipy.linalg.expm(reader.matrix(generator) * reader.number(duration).real)
        assert np.allclose(reader.matrix(shown), expected[rows], atol=1e-11)
    for interval, rows in reader.shown("interval"):
        solution, size = reader.solution(), len(interval.members)

        def total(terms, solution=solution):
            return reader.number(sum(term.weight * term.target for term in terms), solution).real

        augmented = np.zeros((size + 1, size + 1))
        augmented[:size, :size] = reader.matrix(interval.generator)
        augmented[:size, size] = [total(interval.leaving(member)) for member in interval.members]
        at_the_end = [*(total(member.delays) for member in interval.members), 1]
        values = scipy.linalg.expm(augmented * reader.number(interval.duration).real) @ at_the_end
        assert all(close(reader.number(u, solution), values[interval.symbols.index(u)]) for u in rows)


def check_series(reader):
    """By Cauchy's formula, on a small circle."""
    for total, powers, coefficient in reader.shown("series"):
        ((shift, power),) = powers.items()
        circle = 0.03 * np.exp(2j * np.pi * np.arange(8) / 8)
        values = [reader.number(total, reader.solution_with({shift: sympy.S(complex(y))})) / y**power for y in circle]
        assert close(reader.number(coefficient), np.mean(values))


def integrated(expr):
    """By quadrature, for an expression that is a number."""

    def holds(indicator):
        return sympy.Piecewise((1, sympy.And(*indicator.args)), (0, True))

    def quadrature(integral):
        ((variable, low, high),) = integral.limits
        function = sympy.lambdify(variable, integral.function, "math")
        return scipy.integrate.quad(function, float(low), float(high), epsabs=1e-11, epsrel=1e-11, limit=200)[0]

    expr = expr.replace(lambda node: isinstance(node, Indicator), holds)
    return float(expr.xreplace({integral: quadrature(integral) for integral in expr.atoms(sympy.Integral)}))


def check_functions(reader):
    if not (functions := {left.func: (left.args, right) for left, right, *_ in reader.shown("function")}):
        return
    known = reader.known | {name: sympy.re(value) for name, value in reader.solution().items()}

    def put_in(expr):
        def value(call):
            arguments, right = functions[call.func]
            return right.xreplace(dict(zip(arguments, call.args, strict=True)))

        return expr.replace(lambda node: isinstance(node, AppliedUndef), value).xreplace(known)

    ((unknowns,),) = reader.shown("domains")
    for (left, right), unknown in zip(reader.shown("volterra"), unknowns.values(), strict=True):
        for shares in ((0.1, 0.8), (0.9, 0.2), (0.3, 0.35)):
            intervals = zip(unknown.vertex.intervals, shares, strict=False)
            clocks = {clock: low + share * (high - low) for (clock, low, high), share in intervals}
            sides = [integrated(put_in(side).xreplace(clocks)) for side in (left, right)]
            assert abs(sides[0] - sides[1]) < 1e-7
    for name, call in reader.shown("point"):
        assert close(integrated(put_in(call)), float(known[name]))


@pytest.mark.parametrize("case", CASES)
def test_every_displayed_equation_holds(case):
    result = CASES[case]()
    reader = Reader(result)
    assert reader.shown("system")
    assert reader.shown("eigenvalues") or reader.shown("function")
    for verify in (check_elimination, check_eigenvalues, check_inverses, check_exponentials, check_series):
        verify(reader)
    check_functions(reader)
    ((steps, _),) = reader.shown("answer")
    numeric = task_of(result).at(reader.point).value(15)
    assert close(reader.number(steps), float(numeric.value))


def test_the_volterra_system_under_a_deadline_has_the_transforms_that_are_shown():
    """The first equation is a convolution, so its transform can be taken by hand."""
    reader = Reader(CASES["deadline"]())
    (left, right), _ = reader.shown("volterra")
    (call,) = right.atoms(AppliedUndef)
    (time,), solution = left.args, {name.name: value for name, value in reader.solution().items()}
    kernel = right.function.xreplace({call: solution[f"hat {call.name}"] * reader.known[ROOT]}).xreplace(reader.known)
    z = reader.known[ROOT]
    transform = (
        integrated(sympy.Integral(sympy.re(kernel) * sympy.exp(-z * right.variables[0]), (right.variables[0], 0, 40)))
        / z
    )
    assert right.limits[0][2] == time
    assert close(float(transform), complex(solution[f"hat {left.name}"]))


@pytest.mark.parametrize(
    "query",
    [
        'P=? [ "up" U[A,B] "degraded" ]',
        'P>=(1/2) [ G<=T !"goal" ]',
        'P=? [ ("degraded" => (F<=D "up")) U "done" ]',
        'R{"repair"}=? [ C<=T ] - (2 * S=? [ "done" ])',
    ],
)
def test_the_query_is_stated_in_the_users_labels(query):
    text = sc.derive(checked("duplex.ctmc", query, budget=0), format="markdown")
    assert f"`{query}`" in text
    assert re.findall(r"The label `(.*?)`", text) == ["up", "degraded", "goal", "done"]
    assert set(re.findall(r'"(\w+)"', text)) <= {"up", "degraded", "goal", "done", "repair"}


@pytest.mark.parametrize("names", ["D U Q z", "p a v x", "B M F i", "alpha beta Delta gamma"])
def test_our_letters_give_way(names):
    first, second, third, bound = names.split()
    chain = sc.CTMC([("s", "t", first), ("t", "s", second), ("t", "u", third)], "s", {"goal": ["u"]})
    automaton = sc.parse(
        f"clocks y\nparameters {bound}\ninitial q\naccept yes\nq -> q on !goal'\nq -> yes on goal' if y < {bound}"
    )
    for spec in (automaton, f'P=? [ F<=({bound}) "goal" ]'):
        page = written_page(sc.check(chain, spec), Latex, {})
        ours = [name.name for name in (*page.notation.unknowns, *dict(page.notation.definitions()))]
        ours += [parts[0].lstrip("\\") for kind, parts in page.shown if kind == "matrix"]
        ours += [page.notation.root.name, *page.notation._letters.values()]
        assert not {re.split(r"[_(]", name)[0] for name in ours} & set(names.split())


def test_the_steps_use_the_results_names():
    result = checked("running.ctmc", "running.dta")
    page = written_page(result, Latex, {})
    used = sympy.Tuple(*(side for kind, parts in page.shown if kind == "system" for side in parts)).free_symbols
    assert used & {name for name, _ in page.notation.formula.definitions}


def test_the_check_point_tests_something():
    result = checked("poisson.ctmc", "gap.dta", within="T")
    point = check.check_point(task_of(result), result.formula, {})
    values = {symbol.name: value for symbol, value in point.items()}
    assert values["T"] > 2 * values["D"]
    assert 1 not in values.values()
    assert 0.05 < result.evaluate(point).value < 0.95


def test_a_large_model_is_abridged_or_refused():
    def queue(size):
        jumps = [(f"n{i + up}", f"n{i + 1 - up}", "mu" if up else "lambda") for i in range(size) for up in (0, 1)]
        return sc.check(sc.CTMC(jumps, "n0"), f'S=? [ "n{size}" ]', {"lambda": 1, "mu": 2})

    assert "solution is left out" in sc.derive(queue(60))
    assert "so are the equations" in sc.derive(queue(200))
    with pytest.raises(sc.NoAnswerError, match="no more than"):
        sc.derive(queue(1200))
    assert "abridged" in sc.derive(checked("running.ctmc", "running.dta", budget=0))


def test_the_command_derives_a_mean(cli):
    done = cli("derive", "duplex.ctmc", DONE, "--mean", "repair", "--format", "markdown")
    assert "the mean of the reward `repair`" in done.out


def test_what_has_no_derivation_is_refused_by_name():
    chain = example("duplex.ctmc")
    with pytest.raises(sc.InputError, match="filter"):
        sc.derive(sc.check(chain, f"filter(sum, {DONE})"))
    with pytest.raises(sc.InputError, match="derivative"):
        sc.derive(sc.check(chain, DONE).diff("mu") + 1)
