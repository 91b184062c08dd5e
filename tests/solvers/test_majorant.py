"""The majorant bounds a system's solution at complex parameters, as dense matrix exponentials give it."""

import math
import random

import numpy as np
import pytest
import sympy
from flint import acb, arb
from scipy.linalg import expm
from support import checked, seeds

import symcheck as sc
from symcheck.analysis.result import task_of
from symcheck.equations.system import GOAL, SETTLED, STAY
from symcheck.numerics.precision import working_precision
from symcheck.solvers.ranges.majorant import Majorant

SIGNED = "parameters a, b\ninitial x\nx -> y : a\ny -> x : b @back\ny -> z : 1/(1 + a)\nreward r: x = 1 - a, @back = b"
TESTED = (
    "parameters a, b, D\ninitial x\nx -> y : a\ny -> x : b\ny -> z : 1\n"
    "x -> x after D @test\ny -> x after D @test\nreward r: x = a, @test = 2*b"
)

QUESTIONS = {
    "resets": lambda: checked("duplex.ctmc", "repair_band.dta", {"L": "D/3", "c": "0.9"}),
    "a variance": lambda: checked("duplex.ctmc", "repair_window.dta", {"c": "0.9"}).variance(),
    "a window": lambda: sc.check(sc.parse(SIGNED), 'P=? [ F[T,2*T] "z" ]'),
    "a signed reward": lambda: sc.check(sc.parse(SIGNED), 'R=? [ F "z" ]'),
    "a signed reward in time": lambda: sc.check(sc.parse(SIGNED), "R=? [ C<=T ]"),
    "a timer that runs on": lambda: sc.check(sc.parse(TESTED), 'R=? [ F "z" ]'),
    "a timer that pays, under a deadline": lambda: sc.check(sc.parse(TESTED), "R=? [ C<=T ]"),
    "a timer and a moment": lambda: checked("rejuvenation.ctmc", 'R{"up"}=? [ I=T ]'),
    "a gap in time": lambda: checked("poisson.ctmc", "gap.dta", within="T"),
}


class Dense:
    """A system with one clock at a complex point: the terms that stay in a cell, those that enter one, and the ends."""

    def __init__(self, system, point):
        self.system, self.point, self.size = system, point, system.size
        self.weights = np.array([self.number(weight) for weight in system.weights])
        terms = system.terms_and_source()
        stays = terms.update_index == STAY
        self.staying, self.entering, self.ends = map(
            self.matrix, (terms.where(stays), terms.where(~stays), system.ends)
        )
        self.lengths = np.array([[self.number(system.cells[cell].duration or 0)] for cell in system.cell_of_vertex])

    def number(self, expr):
        return complex(sympy.S(expr).xreplace(self.point))

    def matrix(self, terms):
        found = np.zeros((self.size, self.size), dtype=complex)
        np.add.at(found, (terms.row, terms.column), self.weights[terms.weight_index])
        return found

    def for_ever(self):
        size, terms, unit = self.size, np.hstack([self.staying, self.entering]), np.eye(self.size)
        passed = expm(np.vstack([self.lengths * terms, 0 * terms]))[:size]
        timed = unit - passed[:, :size] @ self.ends - passed[:, size:]
        equations = np.where(self.lengths != 0, timed, self.staying + self.entering)
        equations[:SETTLED] = unit[:SETTLED]
        return np.linalg.solve(equations, unit[GOAL])

    def by_steps(self, steps, period):
        """The horizon's delay equation, with a block of unknowns for each step. Cells last one period."""
        size, period, last = self.size, self.number(period), self.system.at_horizon
        lasting = (self.lengths != 0) * expm(self.staying * period)
        unended = np.eye(size * (steps + 1)).reshape(steps + 1, size, -1)
        entered = [unended[0]]
        for step in range(steps):
            entered.append(unended[step + 1] + lasting @ (self.ends @ entered[step] - unended[step]))
        slope = np.vstack([self.staying @ r + self.entering @ w for r, w in zip(unended, entered, strict=True)])
        start = np.zeros(len(slope), dtype=complex)
        start[GOAL], start[last.row] = 1, self.weights[last.weight_index]
        whole_step = expm(slope * period)
        for _ in range(steps):
            start[size:] = (whole_step @ start)[:-size]
        return entered[-1] @ expm(slope * (self.number(self.system.horizon) - steps * period)) @ start


def solved(system, point, steps, period):
    dense = Dense(system, point)
    return dense.for_ever() if system.horizon is None else dense.by_steps(steps, period or 0)


@pytest.mark.parametrize("seed", seeds(1))
@pytest.mark.parametrize("name", QUESTIONS)
def test_the_bound_holds_at_complex_points(name, seed):
    result, rng = QUESTIONS[name](), random.Random(f"{name} {seed}")
    task = task_of(result)
    ((system, expansion),) = task.plan.solves
    centre = {symbol: sympy.Rational(rng.randint(50, 200), 100) for symbol in task.bindings.free}
    centre |= {symbol: sympy.Rational(27, 10) for symbol in centre if symbol.name == "T"}
    near = centre | dict.fromkeys(expansion.variables, sympy.S.Zero)
    majorant = Majorant(system, near, expansion.variables)
    steps = int((system.horizon / majorant.period).xreplace(centre)) if majorant.period else 0
    if not expansion.variables:
        value = solved(system, centre, steps, majorant.period)[system.starts[0]]
        assert value == pytest.approx(float(result.evaluate(centre)))
    bounded = 0
    for distance in (0.01, 0.03, 0.1, 0.3, 1, 3):
        middle = {s: complex(x) + distance * complex(rng.gauss(0, 1), rng.gauss(0, 1)) for s, x in near.items()}
        radius = distance * rng.choice([0, 0.3])
        with working_precision(80):
            balls = {symbol: acb(arb(z.real, radius), arb(z.imag, radius)) for symbol, z in middle.items()}
            majorant.fit(balls)
            logarithm = majorant.logarithm(balls, steps)
        bounded += logarithm < math.inf
        corner = {s: sympy.S(z + radius * rng.choice([1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j])) for s, z in middle.items()}
        assert math.log(abs(solved(system, corner, steps, majorant.period)[SETTLED:]).max()) <= logarithm
    assert bounded >= 2


def test_there_is_no_bound_around_a_pole():
    """The mean time is 3/a."""
    task = task_of(sc.check(sc.parse("parameters a\ninitial x\nx -> y : a\ny -> x : a\ny -> z : a"), 'T=? [ F "z" ]'))
    (system,), (a,) = task.plan.systems, task.bindings.free
    for radius in (1, 1e-200, 0):
        assert Majorant(system, {a: sympy.S.One}, ()).logarithm({a: acb(arb(0, radius))}) == math.inf


def test_the_mean_time_to_failure_under_periodic_tests_needs_no_formula():
    """It is the mean uptime in a period over the chance to fail in one, and falls as the period grows."""
    result = checked("proof_test.ctmc", 'T=? [ F "down" ]', {"lambda": "1/2"}, engine="numeric")
    lost = 1 - math.exp(-0.5)
    assert float(result.maximise({"tau": (1, 3)}, digits=6)) == pytest.approx((4 * lost - 1 + math.exp(-1)) / lost**2)


def test_a_range_may_start_at_a_rate_of_zero_that_is_the_only_way_out():
    """The chance is 1/(2 + a), but 0 where nothing leaves x."""
    chain = sc.parse("parameters a\ninitial x\nx -> y : a\ny -> x : 1\ny -> z : 1\ny -> w : 1 + a")
    result = sc.check(chain, 'P=? [ F "z" ]', engine="numeric")
    assert result.partition("<0.51", {"a": (0, 1)}).holds is True
    assert result.partition("<0.499", {"a": (0, 1)}).holds is None
