"""The answer to a question: a formula where there is one, and numbers wherever there are values."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

from sympy import Expr, Symbol

from symcheck.analysis import crossing, derived, expansions, functions, requirements, sensitivity, tables
from symcheck.analysis.design.optimum import Optimum, optimum
from symcheck.analysis.design.partition import Partition, partition
from symcheck.analysis.needed_part import needed_part
from symcheck.analysis.task import Task
from symcheck.analysis.value import Value, check_digits
from symcheck.errors import InputError, NoFormulaError
from symcheck.formats.queries.properties import Property
from symcheck.formulas import export, tex
from symcheck.formulas.formula import Formula
from symcheck.formulas.points import formula_symbols
from symcheck.lazy import lazy
from symcheck.models.ctmc import CTMC
from symcheck.models.dta import DTA
from symcheck.models.rewards import TIME
from symcheck.queries.means import Variance
from symcheck.syntax.arithmetic import count

ParameterValues = Mapping[Any, Any]


def check(
    chain: CTMC,
    spec: DTA | str | Property,
    values: ParameterValues | None = None,
    *,
    disabled: str = "reject",
    engine: str = "auto",
    budget: float = 30,
    within: Any = None,
    assume: Any = None,
) -> Result:
    """The probability that a chain satisfies an automaton, or the answer to a query. It is solved when asked for.

    Parameters
    ----------
    chain, spec
        The model, and an automaton or the text of a query.
    values
        Numbers or expressions for some parameters, or for all.
    disabled
        What a jump that no edge allows does: `reject` the path, or not happen (`wait`).
    engine
        `auto`; `exact` (a closed form or an error); `numeric`; or `mpmath` (plain mpmath, as a second opinion).
    budget
        The seconds allowed for a closed form.
    within
        Count only acceptance by this time.
    assume
        An order of the time bounds, such as "2*D < T < 3*D", or several. It picks the piece on which a formula is
        wanted, and becomes a condition of the result.

    Returns
    -------
    Result
        The probability, as a function of the parameters that have no value.

    Raises
    ------
    InputError
        If an argument is invalid, or the automaton is not deterministic on this chain.

    Examples
    --------
    >>> import symcheck
    >>> chain = symcheck.CTMC([("up", "down", "a")], "up", {"down": ["down"]})
    >>> result = symcheck.check(chain, 'P=? [ F<=T "down" ]')
    >>> result.expr
    1 - exp(-T*a)
    >>> result.evaluate({"a": "1/2", "T": 2}, digits=20).decimals()[0]
    '0.63212055882855767840'
    """
    task = Task.of(needed_part(chain, spec, values), spec, values, disabled, engine, budget, within, assume)
    if isinstance(spec, DTA):
        with suppress(NoFormulaError):
            _ = task.plan  # finds overlapping edges and open orders now
    return Result(task)


class Result:
    """A probability, a mean or any other answer, as a function of the parameters that are still free. Made by `check`.

    Results combine with `+ - * / **`, with each other and with numbers or expressions. Equal names are one parameter.
    Where a method takes `values`, they map parameters (names or symbols) to numbers or expressions; `digits` counts
    significant digits. Every method raises InputError for an unknown parameter or an invalid value.

    Examples
    --------
    >>> import symcheck
    >>> chain = symcheck.CTMC([("up", "down", "a")], "up", {"down": ["down"]})
    >>> result = symcheck.check(chain, 'P=? [ F<=T "down" ]')
    >>> result
    <Result: P in a, T>
    """

    def __init__(self, task: Task) -> None:
        self._task = task

    @property
    def parameters(self) -> tuple[Symbol, ...]:
        """The free parameters, as the symbols that stand in the formula."""
        return self._task.bindings.free

    def symbol(self, name: str | Symbol) -> Symbol:
        """The symbol of a free parameter, for use with SymPy.

        Examples
        --------
        >>> import symcheck
        >>> chain = symcheck.CTMC([("up", "down", "a")], "up", {"down": ["down"]})
        >>> result = symcheck.check(chain, 'P=? [ F<=T "down" ]')
        >>> result.expr.subs(result.symbol("T"), 1)
        1 - exp(-a)
        """
        return self._task.bindings.symbol(name)

    @lazy
    def _closed(self) -> Formula | NoFormulaError:
        if self._task.engine in ("numeric", "mpmath"):
            return NoFormulaError(f"the {self._task.engine} engine derives none")
        try:
            return self._task.formula()
        except NoFormulaError as error:
            return error

    def _required(self) -> Formula:
        if isinstance(self._closed, NoFormulaError):
            raise NoFormulaError(f"no closed form: {self._closed}")
        return self._closed

    @property
    def formula(self) -> Formula | None:
        """The closed form, or None if none was reached; `reason` then says why."""
        return self._required() if self._task.engine == "exact" or self.reason is None else None

    @property
    def reason(self) -> str | None:
        """Why there is no closed form, or None if there is one."""
        return str(self._closed) if isinstance(self._closed, NoFormulaError) else None

    @property
    def expr(self) -> Expr:
        """The closed form as one SymPy expression, which holds under `formula.conditions`; NoAnswerError if none."""
        return self._required().expr

    def evaluate(self, values: ParameterValues | None = None, digits: int = 15) -> Value:
        """The number, to `digits` significant digits. A parameter that does not matter needs no value.

        Returns
        -------
        Value
            The number with its error, and whether that error is proven.

        Raises
        ------
        InputError
            If a parameter that matters has no number, here or from `check`.
        NoAnswerError
            If the digits cannot be reached within the limits.

        Examples
        --------
        >>> import symcheck
        >>> chain = symcheck.CTMC([("up", "down", "a")], "up", {"down": ["down"]})
        >>> result = symcheck.check(chain, 'P=? [ F<=T "down" ]')
        >>> print(f"{result.evaluate({'a': 1, 'T': 1}):.6f}")
        0.632121
        """
        return self._task.at(values).value(check_digits(digits))

    def subs(self, values: ParameterValues) -> Result:
        """The result for the model with these numbers or expressions put in, all at once. It is solved anew.

        Examples
        --------
        >>> import symcheck
        >>> chain = symcheck.CTMC([("up", "down", "a")], "up", {"down": ["down"]})
        >>> result = symcheck.check(chain, 'P=? [ F<=T "down" ]')
        >>> result.subs({"a": "2*b", "T": 1}).expr
        1 - exp(-2*b)
        """
        return Result(self._task.at(values, chained=False))

    def mean(self, reward: str = TIME) -> Result:
        """The mean of what a run has earned when it is accepted, the accepting jump included, given that it is.

        Parameters
        ----------
        reward
            A declared reward; else a label or a state (1 per unit of time there); else an action (1 per jump); else
            `time`.

        Raises
        ------
        InputError
            If this is not the probability of an automaton with accepting locations or of a path formula; and, once
            an answer is asked for, if no run is accepted.

        Examples
        --------
        >>> import symcheck
        >>> chain = symcheck.CTMC([("up", "down", "a")], "up", {"down": ["down"]})
        >>> result = symcheck.check(chain, 'P=? [ F "down" ]')
        >>> print(result.mean())
        E[time | accepted] = 1/a
        """
        return self.moment(reward, 1)

    def variance(self, reward: str = TIME) -> Result:
        """The variance of what a run has earned when it is accepted, given that it is; see `mean`.

        Examples
        --------
        >>> import symcheck
        >>> chain = symcheck.CTMC([("up", "down", "a")], "up", {"down": ["down"]})
        >>> result = symcheck.check(chain, 'P=? [ F "down" ]')
        >>> result.variance().expr
        a**(-2)
        """
        return Result(derived.statistic_of(self._task, reward, Variance()))

    def moment(self, reward: str = TIME, order: int = 2) -> Result:
        """The mean of a power of what a run has earned when it is accepted, given that it is; see `mean`.

        Examples
        --------
        >>> import symcheck
        >>> chain = symcheck.CTMC([("up", "down", "a")], "up", {"down": ["down"]})
        >>> result = symcheck.check(chain, 'P=? [ F "down" ]')
        >>> result.moment("time", 3).expr
        6/a**3
        """
        return Result(derived.statistic_of(self._task, reward, derived.moment_of_order(order)))

    def laplace(self, reward: str = TIME, variable: str | Symbol = "s") -> Result:
        """The mean of exp(-variable * X), where X is what a run has earned when it is accepted; see `mean`.

        The variable becomes a parameter. No amount of the reward may be negative.

        Examples
        --------
        >>> import symcheck
        >>> chain = symcheck.CTMC([("up", "down", "a")], "up", {"down": ["down"]})
        >>> result = symcheck.check(chain, 'P=? [ F "down" ]')
        >>> result.laplace("time", "s").expr
        a/(a + s)
        """
        return Result(derived.statistic_of(self._task, reward, derived.transform_in(self._task, variable)))

    def table(self, values: ParameterValues | None = None, digits: int = 15) -> dict[str, tables.Row]:
        """The rows of a query `filter(print, ...)` by state, or the `min` and the `max` of `filter(range, ...)`.

        Returns
        -------
        dict
            Each row is a Value, a Formula while a parameter that matters is free, or a bool for a condition.

        Examples
        --------
        >>> import symcheck
        >>> chain = symcheck.CTMC([("new", "worn", 2), ("worn", "down", 4)], "new")
        >>> symcheck.check(chain, 'filter(print, T=? [ F "down" ])').table()
        {'new': 0.75 (exact), 'worn': 0.25 (exact), 'down': 0 (exact)}
        """
        return tables.table_of_states(self._task.at(values), check_digits(digits))

    def __add__(self, other: Any) -> Result:
        return _combined("+", self, other)

    def __radd__(self, other: Any) -> Result:
        return _combined("+", other, self)

    def __sub__(self, other: Any) -> Result:
        return _combined("-", self, other)

    def __rsub__(self, other: Any) -> Result:
        return _combined("-", other, self)

    def __mul__(self, other: Any) -> Result:
        return _combined("*", self, other)

    def __rmul__(self, other: Any) -> Result:
        return _combined("*", other, self)

    def __truediv__(self, other: Any) -> Result:
        return _combined("/", self, other)

    def __rtruediv__(self, other: Any) -> Result:
        return _combined("/", other, self)

    def __pow__(self, exponent: int) -> Result:
        return _combined("^", self, exponent)

    def __neg__(self) -> Result:
        return _combined("neg", self)

    def diff(self, *by: str | Symbol | int) -> Result:
        """A derivative, as in SymPy: `diff("a")`, `diff("a", 2)`, `diff("a", "b")`.

        By a parameter that already has a number, it is the derivative at that number.

        Examples
        --------
        >>> import symcheck
        >>> chain = symcheck.CTMC([("up", "down", "a")], "up", {"down": ["down"]})
        >>> result = symcheck.check(chain, 'P=? [ F<=T "down" ]')
        >>> result.diff("T").expr
        a*exp(-T*a)
        """
        bindings = self._task.bindings
        if not by or not isinstance(by[0], str | Symbol):
            raise InputError("say which parameter to differentiate by")
        rest = list(by)
        while rest:
            key, order = rest.pop(0), 1
            if rest and not isinstance(rest[0], str | Symbol):
                order = count(rest.pop(0), "the order of a derivative", 0)
            bindings = bindings.differentiated(key, order)
        return Result(replace(self._task, bindings=bindings))

    def gradient(self) -> dict[str, Result]:
        """The derivative by each parameter, whether it is free or has a number.

        Examples
        --------
        >>> import symcheck
        >>> chain = symcheck.CTMC([("up", "down", "a")], "up", {"down": ["down"]})
        >>> result = symcheck.check(chain, 'P=? [ F<=T "down" ]')
        >>> result.gradient()["a"].expr
        T*exp(-T*a)
        """
        return {name: self.diff(name) for name in (*map(str, self.parameters), *self._task.bindings.numbers())}

    def elasticity(self, parameter: str | Symbol) -> Result:
        """x/P dP/dx: the relative change of the result for a relative change of the parameter.

        Examples
        --------
        >>> import symcheck
        >>> chain = symcheck.CTMC([("up", "down", "a")], "up", {"down": ["down"]})
        >>> result = symcheck.check(chain, 'P=? [ F<=T "down" ]')
        >>> print(f"{result.elasticity('a').evaluate({'a': 1, 'T': 1}):.4f}")  # 1/(e - 1)
        0.5820
        """
        return Result(sensitivity.elasticity(self._task, parameter))

    def sensitivities(self, values: ParameterValues | None = None, digits: int = 6) -> list[sensitivity.Sensitivity]:
        """The derivative and the elasticity for each parameter in `values`, or with a number; largest first.

        Returns
        -------
        list of Sensitivity
            Each has `parameter`, `value`, `derivative`, `elasticity`, and a `note` if a number is missing.

        Examples
        --------
        >>> import symcheck
        >>> chain = symcheck.CTMC([("up", "down", "a")], "up", {"down": ["down"]})
        >>> result = symcheck.check(chain, 'P=? [ F<=T "down" ]')
        >>> (row,) = result.subs({"T": 1}).sensitivities({"a": 1})
        >>> print(f"{row.parameter} {row.derivative:.4f} {row.elasticity:.4f}")
        a 0.3679 0.5820
        """
        return sensitivity.ranked(self._task, values, check_digits(digits))

    def series(self, parameter: str | Symbol, point: Any = 0, order: int = 6) -> Expr:
        """The expansion around `point`, as SymPy writes one: the powers below `order`, and an O term.

        At infinity (`sympy.oo`) they are powers of 1/parameter, and exponentially small terms are dropped. There, and
        at a singular point, powers may be negative or fractional. The other parameters are held fixed.

        Raises
        ------
        NoAnswerError
            If no expansion can be justified, or none is found within the budget.

        Examples
        --------
        >>> import symcheck
        >>> chain = symcheck.CTMC([("up", "down", "a")], "up", {"down": ["down"]})
        >>> result = symcheck.check(chain, 'P=? [ F<=T "down" ]')
        >>> result.series("T", order=3)
        T*a - T**2*a**2/2 + O(T**3)
        >>> unit = symcheck.CTMC([("up", "down", "a"), ("down", "up", "mu")], "up", {"down": ["down"]})
        >>> symcheck.check(unit, 'P=? [ F[T,T] "down" ]').series("mu", "oo", 3)
        a/mu - a**2/mu**2 + O(mu**(-3), (mu, oo))
        """
        return expansions.series(self._task, parameter, point, order)

    def limit(self, parameter: str | Symbol, point: Any) -> Expr:
        """The limit at a value, from above, or at infinity (`sympy.oo`). That of a mean or a ratio may be infinite.

        Raises
        ------
        NoAnswerError
            If no limit is found within the budget.

        Examples
        --------
        >>> import symcheck
        >>> chain = symcheck.CTMC([("up", "down", "a")], "up", {"down": ["down"]})
        >>> result = symcheck.check(chain, 'P=? [ F<=T "down" ]')
        >>> result.limit("T", "oo")
        1
        """
        return expansions.limit(self._task, parameter, point)

    def require(self, requirement: str | None = None, values: ParameterValues | None = None) -> requirements.Verdict:
        """Decide a requirement such as ">=0.99" by proof. Without one, that of the CSL formula is decided.

        Returns
        -------
        Verdict
            Whether it `holds` (None if undecided), and the `proof`. It can stand in an `if`.

        Raises
        ------
        InputError
            If there is no requirement, or a parameter that matters has no number.

        Examples
        --------
        >>> import symcheck
        >>> chain = symcheck.CTMC([("up", "down", "a")], "up", {"down": ["down"]})
        >>> result = symcheck.check(chain, 'P=? [ F<=T "down" ]')
        >>> result.require(">=0.99", {"a": 1, "T": 5}).holds
        True
        """
        return requirements.verdict(self._task.at(values), requirement, self._task.name(latex=False))

    def solve(
        self,
        parameter: str | Symbol,
        target: Any,
        between: tuple[Any, Any],
        values: ParameterValues | None = None,
        digits: int = 15,
    ) -> crossing.Crossing:
        """The first value of a parameter at which the result crosses `target`.

        Parameters
        ----------
        parameter, target
            The unknown, and the number that the result should reach.
        between
            The ends of the range to search.
        values, digits
            Numbers for the other parameters, and the significant digits wanted.

        Returns
        -------
        Crossing
            The `value`, in a bracket from `low` to `high`. `first` says whether earlier ones are ruled out by proof,
            which may take as long as the budget.

        Raises
        ------
        NoAnswerError
            If no crossing is found. The message says whether it is proven that there is none.

        Examples
        --------
        >>> import symcheck
        >>> chain = symcheck.CTMC([("up", "down", "a")], "up", {"down": ["down"]})
        >>> result = symcheck.check(chain, 'P=? [ F<=T "down" ]')
        >>> round(float(result.solve("T", "1/2", (0, 5), {"a": 1})), 6)  # log 2
        0.693147
        """
        return crossing.first_crossing(self._task.at(values), parameter, target, between, check_digits(digits))

    def maximise(
        self,
        ranges: Mapping[Any, tuple[Any, Any]],
        values: ParameterValues | None = None,
        *,
        digits: int = 15,
        budget: float = 600,
        executor: Any = None,
    ) -> Optimum:
        """The global maximum over a box of one to three parameters, with a proven bound on its value.

        Parameters
        ----------
        ranges, values
            The lowest and the highest value of each of those parameters, and numbers for the others.
        digits
            The significant digits of the maximum.
        budget
            After so many seconds, or Ctrl-C, it returns what it has proven, with `complete` false.
        executor
            As for `sweep`. It shares out the points at which the equations are solved.

        Raises
        ------
        InputError
            If a range is empty, a parameter has neither range nor value, or the model is invalid in the box.
        NoAnswerError
            If the result jumps where that defeats the proof, or cannot be bounded over a range.

        Examples
        --------
        >>> import symcheck
        >>> chain = symcheck.CTMC([("new", "used", 1), ("used", "gone", 1)], "new", {"used": ["used"]})
        >>> best = symcheck.check(chain, 'P=? [ F=T "used" ]').maximise({"T": (0, 5)})
        >>> f"{best.value:.6f}", float(best.point["T"])  # 1/e
        ('0.367879', 1.0)
        """
        return optimum(self._task.at(values), ranges, True, check_digits(digits), budget, executor)

    def minimise(
        self,
        ranges: Mapping[Any, tuple[Any, Any]],
        values: ParameterValues | None = None,
        *,
        digits: int = 15,
        budget: float = 600,
        executor: Any = None,
    ) -> Optimum:
        """The global minimum, as `maximise` gives the maximum.

        Examples
        --------
        >>> import symcheck
        >>> chain = symcheck.CTMC([("up", "down", "a")], "up", {"down": ["down"]})
        >>> symcheck.check(chain, 'P=? [ F<=1 "down" ]').minimise({"a": (2, 3)}).on_edge
        ('a',)
        """
        return optimum(self._task.at(values), ranges, False, check_digits(digits), budget, executor)

    def partition(
        self,
        requirement: str | None,
        ranges: Mapping[Any, tuple[Any, Any]],
        values: ParameterValues | None = None,
        *,
        coverage: Any = 0.95,
        budget: float = 600,
        executor: Any = None,
    ) -> Partition:
        """Boxes in which a requirement is proven true or false, until the share `coverage` of the volume is decided.

        The requirement is as for `require`, and the other arguments are as for `maximise`.

        Examples
        --------
        >>> import symcheck
        >>> chain = symcheck.CTMC([("up", "down", "a")], "up", {"down": ["down"]})
        >>> symcheck.check(chain, 'P=? [ F<=T "down" ]').partition(">0.5", {"a": (1, 2), "T": (1, 3)})
        P > 0.5 is true in the whole box (proven)
        """
        return partition(self._task.at(values), requirement, ranges, coverage, budget, executor)

    def lambdify(self, parameters: Iterable[str | Symbol] | None = None, module: str = "numpy") -> Callable[..., Any]:
        """A function of the parameters, by position or by name, for `numpy` arrays or `mpmath` numbers.

        Wherever the formula would cancel or does not hold, and if there is none, the equations are solved instead.

        Parameters
        ----------
        parameters
            The order of the arguments; by default that of `Result.parameters`.
        module
            `numpy` or `mpmath`, which works at mpmath's current precision.

        Examples
        --------
        >>> import symcheck
        >>> chain = symcheck.CTMC([("up", "down", "a")], "up", {"down": ["down"]})
        >>> result = symcheck.check(chain, 'P=? [ F<=T "down" ]')
        >>> result.lambdify(["a", "T"])(1, [1, 2]).round(4).tolist()
        [0.6321, 0.8647]
        """
        symbols = (
            self.parameters
            if parameters is None
            else tuple(map(self.symbol, [parameters] if isinstance(parameters, str | Symbol) else parameters))
        )
        return functions.function_of(self._task, self.formula, symbols, module)

    def to_python(self, name: str = "probability") -> str:
        """The source of a module that needs only mpmath. Its function takes the parameters in the formula, in order.
        The function is called `name`. Raises NoAnswerError if there is no closed form.

        Examples
        --------
        >>> import symcheck
        >>> chain = symcheck.CTMC([("up", "down", "a")], "up", {"down": ["down"]})
        >>> result = symcheck.check(chain, 'P=? [ F<=T "down" ]')
        >>> "def failure(" in result.to_python("failure")
        True
        """
        formula = self._required()
        return export.python(
            formula.definitions,
            formula.body,
            formula.conditions,
            [s for s in self.parameters if s in formula_symbols(formula)],
            name,
        )

    def to_mathematica(self) -> str:
        """The formula in the Wolfram Language. Raises NoAnswerError if there is no closed form.

        Examples
        --------
        >>> import symcheck
        >>> chain = symcheck.CTMC([("up", "down", "a")], "up", {"down": ["down"]})
        >>> result = symcheck.check(chain, 'P=? [ F<=T "down" ]')
        >>> "Exp[" in result.to_mathematica()
        True
        """
        return self._required().mathematica()

    def latex(self) -> str:
        r"""The formula as an `aligned` environment. Raises NoAnswerError if there is no closed form.

        Examples
        --------
        >>> import symcheck
        >>> chain = symcheck.CTMC([("up", "down", "a")], "up", {"down": ["down"]})
        >>> result = symcheck.check(chain, 'P=? [ F<=T "down" ]')
        >>> print(result.latex())  # doctest: +ELLIPSIS
        \begin{aligned}...\end{aligned}
        """
        return self._required().latex(self._task.name(latex=True))

    def __str__(self) -> str:
        if not self.parameters and self._task.engine != "exact":
            return f"{self._task.name(latex=False)} = {self.evaluate()}"
        return (
            self._required().text(self._task.name(latex=False))
            if self.reason is None
            else f"no closed form: {self.reason}"
        )

    def __repr__(self) -> str:
        free = f" in {', '.join(map(str, self.parameters))}" if self.parameters else ""
        return f"<Result: {self._task.name(latex=False)}{free}>"

    def _repr_latex_(self) -> str:
        if not self.parameters and self._task.engine != "exact":
            return f"${self._task.name(latex=True)} = {self.evaluate().latex()}$"
        return f"$${self.latex()}$$" if self.reason is None else f"${tex.word(f'no closed form: {self.reason}')}$"


def _combined(kind: str, *operands: Any) -> Result:
    return Result(derived.combined(kind, [each._task if isinstance(each, Result) else each for each in operands]))


def task_of(result: Result) -> Task:
    """The package's own view of a result. It is no attribute, since those are promises to users."""
    return result._task
