"""What a question asks, in the user's terms, and which problems its answer is made of."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import sympy
from sympy import Expr, S, Symbol

from symcheck.errors import InputError, NoAnswerError, NoFormulaError
from symcheck.formats.queries.writer import written_query
from symcheck.models.bindings import Bindings
from symcheck.models.queries import (
    Automaton,
    Compound,
    ExpectedReward,
    Expression,
    Filter,
    LongRun,
    Measure,
    RewardForm,
    queries_in,
)
from symcheck.models.rewards import time_in
from symcheck.models.table import ChainTable
from symcheck.product.product import Product
from symcheck.queries.combination import Combination, Operand
from symcheck.queries.display import worded_letters
from symcheck.queries.long_run import endless_graph
from symcheck.queries.means import MeanQuestion, Moment, Transform
from symcheck.queries.query_question import QueryQuestion
from symcheck.queries.question import ChainQuestion, Question
from symcheck.queries.starts import Starts
from symcheck.queries.timed.products import Purpose
from symcheck.syntax.tree import Node
from symcheck.views.derivation import inputs, rewards
from symcheck.views.derivation.acceptance import accepted_runs
from symcheck.views.derivation.equations import Earning
from symcheck.views.derivation.long_run import long_run_average
from symcheck.views.derivation.page import Page, sentences
from symcheck.views.markup import code

_ARITHMETIC: dict[str, Callable[..., Expr]] = {
    "+": sympy.Add,
    "*": sympy.Mul,
    "-": lambda first, second: first - second,
    "/": lambda first, second: first / second,
    "^": sympy.Pow,
    "neg": lambda value: -value,
    "inv": lambda value: 1 / value,
    "min": sympy.Min,
    "max": sympy.Max,
}
_REWARD_WORDS = {
    RewardForm.AT_A_TIME: "the expected rate at which {reward} is earned at the time {time}",
    RewardForm.UP_TO_A_TIME: "the expected reward {reward} that is earned by the time {time}",
    RewardForm.TOTAL: "the expected reward {reward} that is ever earned",
    RewardForm.UNTIL: "the expected reward {reward} that is earned until {path} is known to hold",
    RewardForm.LONG_RUN: "the reward {reward} per unit of time in the long run",
}


class Quantities:
    """Arithmetic is laid out first, with a letter for each of its operands; `derived` then takes them in turn."""

    def __init__(self, page: Page, question: Question, bindings: Bindings) -> None:
        self._page = page
        self._operands: dict[tuple[ChainQuestion, Measure | None, str], tuple[Symbol, Bindings]] = {}
        self._arithmetic = _is_arithmetic(question)
        self._total = self._laid_out(question, bindings)
        self._question = question

    def _laid_out(self, question: Question, bindings: Bindings) -> Expr:
        if bindings.increments:
            raise InputError("a derivation is that of a quantity, not of its derivative")
        if isinstance(question, Combination):
            operands = (
                self._laid_out(each.question, question.bindings_of(each, bindings))
                if isinstance(each, Operand)
                else bindings.near_point(each)
                for each in question.operands
            )
            return _ARITHMETIC[question.kind](*operands)
        if isinstance(question, QueryQuestion):
            return self._query(question, question.query.root, bindings)
        assert isinstance(question, ChainQuestion)
        return self._operand(question, None, bindings)

    def _query(self, question: QueryQuestion, part: Expression, bindings: Bindings) -> Expr:
        if isinstance(part, Measure):
            return self._operand(question, part, bindings)
        if isinstance(part, Compound) and part.kind in _ARITHMETIC:
            return _ARITHMETIC[part.kind](*(self._query(question, each, bindings) for each in part.operands))
        if isinstance(part, Node) and part in question.query.numbers:
            return bindings.near_point(question.query.numbers[part])
        if isinstance(part, Node):
            reward, weights = question.query.rewards[part], bindings.initial_weights(question.chain)
            amounts = (p * reward.values[reward.state_index[state]] for state, p in weights.items())
            return bindings.near_point(sympy.Add(*amounts))
        what = "a filter" if isinstance(part, Filter) else "a conditional expression"
        raise InputError(f"{what} has no derivation; derive the query inside it", part.place)

    def _operand(self, question: ChainQuestion, measure: Measure | None, bindings: Bindings) -> Symbol:
        key = (question, measure, str(bindings.values))
        if key not in self._operands:
            name = self._page.notation.numbered("operand", "X", "Y", "Z") if self._arithmetic else sympy.Dummy()
            self._operands[key] = (name, bindings)
        return self._operands[key][0]

    def state(self, answer: Expr) -> None:
        """The question, whose answer has this name on the page."""
        page, question = self._page, self._question
        if isinstance(question, QueryQuestion):
            page.paragraph(f"The query is {code(written_query(question.expression))}.")
        meanings = {name: _in_words(page, own, measure, b) for (own, measure, _), (name, b) in self._operands.items()}
        if not self._arithmetic:
            page.paragraph(f"We derive {page.inline(answer)}, {meanings[self._total]}.")
            return
        page.paragraph("We derive")
        page.equation(answer, self._total)
        clauses = [f"{page.inline(name)} is {meaning}" for name, meaning in meanings.items()]
        if clauses:
            page.paragraph(f"where {'; '.join(clauses)}.")

    def show_chains(self) -> None:
        shown: list[tuple[ChainTable, dict[Symbol, Expr]]] = []
        users: dict[int, list[Symbol]] = {}
        for (question, _, _), (name, bindings) in self._operands.items():
            own = (question.chain, {symbol: bindings.near_point(symbol) for symbol in question.chain.parameters})
            same = (n for n, (chain, values) in enumerate(shown) if chain is own[0] and values == own[1])
            if (number := next(same, len(shown))) == len(shown):
                shown.append(own)
            users.setdefault(number, []).append(name)
        bindings_of = dict(self._operands.values())
        for number, (chain, _) in enumerate(shown):
            self._page.heading(f"The chain of {self._page.listed(users[number])}" if len(shown) > 1 else "The chain")
            inputs.show_chain(self._page, chain, bindings_of[users[number][0]])

    def derived(self) -> Expr | None:
        """The answer in the names that the page defines; None if its equations were left out."""
        page, value = self._page, None
        for (question, measure, _), (name, bindings) in self._operands.items():
            page.heading(f"Deriving {page.inline(name)}" if self._arithmetic else "The derivation")
            try:
                value = _derived(page, question, measure, bindings)
            except NoAnswerError as error:
                if page.solving and isinstance(error, NoFormulaError):
                    raise
                page.paragraph(f"The graph is left out, and so are the equations: {error}.")
                value = None
            if self._arithmetic and value is not None:
                page.paragraph("So")
                page.define(name, value, reusable=False)
        return self._total if self._arithmetic else value


def _is_arithmetic(question: Question) -> bool:
    if isinstance(question, QueryQuestion):
        return not isinstance(question.query.root, Measure)
    return isinstance(question, Combination)


def _in_words(page: Page, question: ChainQuestion, measure: Measure | None, bindings: Bindings) -> str:
    if isinstance(question, MeanQuestion):
        event, statistic = question.event, question.statistic
        if isinstance(statistic, Transform):
            what = f"the Laplace transform, at {page.inline(bindings.near_point(statistic.variable))},"
        elif isinstance(statistic, Moment):
            what = "the mean" if statistic.order == 1 else f"the moment of order {statistic.order}"
        else:
            what = "the variance"
        accepted = "given that the automaton below accepts it"
        if isinstance(event, QueryQuestion):
            accepted = f"among the runs that {code(written_query(event.expression))} counts"
        return f"{what} of the reward {code(question.reward.name)} that a run earns until it is accepted, {accepted}"
    if measure is None:
        return "the probability that the automaton below accepts a run of the chain"
    assert isinstance(question, QueryQuestion)
    operand = code(written_query(measure.operands[0])) if measure.operands else ""
    if isinstance(measure, ExpectedReward):
        time = page.inline(bindings.near_point(question.query.numbers[measure.time])) if measure.time else ""
        return _REWARD_WORDS[measure.form].format(
            reward=code(question.query.rewards[measure].name), time=time, path=operand
        )
    if isinstance(measure, LongRun):
        return f"the long-run share of time in which {operand} holds"
    return f"the probability that a run of the chain satisfies {operand}"


def _derived(page: Page, question: ChainQuestion, measure: Measure | None, bindings: Bindings) -> Expr:
    if isinstance(question, MeanQuestion):
        return _statistic(page, question, bindings)
    if measure is None:
        return accepted_runs(page, _shown_event(page, question, bindings), bindings, with_matrices=True)[0]
    assert isinstance(question, QueryQuestion)
    if isinstance(measure, ExpectedReward):
        return _expected_reward(page, question, measure, bindings)
    if not isinstance(measure, LongRun):
        return accepted_runs(page, _shown_path(page, question, measure, bindings, Purpose.PROBABILITY), bindings)[0]
    translation, (condition,) = question.translation(bindings), measure.operands
    _show_nested(page, question, measure, bindings)
    good = translation.states(condition)
    page.paragraph(
        f"The condition {code(written_query(condition))} holds in {inputs.states_in(question.chain, good)}. Its share "
        "of time is the long-run average of a reward that is 1 per unit of time there, and 0 elsewhere."
    )
    graph = endless_graph(translation.endless(), bindings, Starts.initial(question.chain, bindings).states)
    return long_run_average(page, graph, bindings, time_in(question.chain, good))


def _show_nested(page: Page, question: QueryQuestion, measure: Measure, bindings: Bindings) -> None:
    nested = [part for part in queries_in(measure) if part is not measure and isinstance(part, Measure)]
    for part in dict.fromkeys(part for part in nested if part.threshold):
        holding = inputs.states_in(question.chain, question.translation(bindings).states(part))
        page.paragraph(f"The nested {code(written_query(part))} is decided first. It holds in {holding}.")


def _shown_event(page: Page, question: ChainQuestion, bindings: Bindings) -> Product:
    if isinstance(question, QueryQuestion):
        assert isinstance(question.query.root, Measure)
        return _shown_path(page, question, question.query.root, bindings)
    product = question.product(bindings)
    inputs.show_automaton(page, product, bindings)
    return product


def _shown_path(
    page: Page, question: QueryQuestion, measure: Measure, bindings: Bindings, purpose: Purpose = Purpose.MEAN
) -> Product:
    """The product of the measure's path formula."""
    (path,), chain = measure.operands, question.chain
    _show_nested(page, question, measure, bindings)
    purpose = Purpose.DISPLAY if path in question.query.untimed else purpose
    product = question.translation(bindings).product(path, purpose=purpose)
    if isinstance(path, Automaton):
        inputs.show_automaton(page, product, bindings)
        return product
    product = _with_our_clocks(page, product)
    looping = len(product.chain.sources) > len(chain.sources)
    page.paragraph(
        sentences(
            f"On this chain, and up to runs of probability 0, {code(written_query(path))} holds for just the runs that "
            "the following automaton accepts.",
            "As in PRISM, a state that is never left has a self-loop of rate 1." if looping else "",
        )
    )
    inputs.show_automaton(page, product, bindings, worded_letters(product, chain, path))
    return product


def _with_our_clocks(page: Page, product: Product) -> Product:
    """The user did not name these clocks, so they take letters that are free."""
    automaton = product.automaton
    names = {clock: page.notation.letter(f"clock {clock}", clock, "x", "y", "w") for clock in automaton.clocks}
    if all(old == new for old, new in names.items()):
        return product
    edges = tuple(
        replace(
            edge,
            guard=tuple(replace(each, clock=names[each.clock]) for each in edge.guard),
            at=edge.at and replace(edge.at, clock=names[edge.at.clock]),
            resets=tuple(names[clock] for clock in edge.resets),
        )
        for edge in automaton.edges
    )
    return Product(product.chain, automaton._altered(edges=edges, clocks=tuple(names.values())), product.waiting)


def _expected_reward(page: Page, question: QueryQuestion, measure: ExpectedReward, bindings: Bindings) -> Expr:
    translation, starts = question.translation(bindings), Starts.initial(question.chain, bindings)
    reward = bindings.earned(question.query.rewards[measure])
    page.paragraph(inputs.described_reward(page, question.chain, reward, bindings))
    if measure.time is not None:
        ending = _with_our_clocks(page, translation.until(question.query.numbers[measure.time]))
        at_a_time = measure.form == RewardForm.AT_A_TIME
        return rewards.reward_by_a_time(page, ending, translation.endless(), bindings, reward, at_a_time)
    if measure.form != RewardForm.LONG_RUN and translation.values(measure, starts)[0].decided == S.Infinity:
        cause = "stay for ever where they earn" if measure.form == RewardForm.TOTAL else "never get there"
        page.paragraph(f"With a positive probability, runs {cause}. So the expectation is infinite.")
        return S.Infinity
    if measure.form == RewardForm.UNTIL:
        return rewards.reward_until(page, _shown_path(page, question, measure, bindings), bindings, reward)
    graph = endless_graph(translation.endless(), bindings, starts.states)
    return (rewards.total_reward if measure.form == RewardForm.TOTAL else long_run_average)(
        page, graph, bindings, reward
    )


def _statistic(page: Page, question: MeanQuestion, bindings: Bindings) -> Expr:
    product, statistic = _shown_event(page, question.event, bindings), question.statistic
    reward = bindings.earned(question.reward)
    page.paragraph(inputs.described_reward(page, question.chain, reward, bindings))
    if isinstance(statistic, Transform):
        page.paragraph("The transform is conditional on acceptance, so we need the probability of that first.")
        (chance,) = accepted_runs(page, product, bindings)
        page.paragraph("The same graph gives the numerator.")
        (weighted,) = accepted_runs(
            page, product, bindings, Earning(reward, discount=bindings.near_point(statistic.variable))
        )
        return weighted / chance
    order = statistic.order if isinstance(statistic, Moment) else 2
    moments: Sequence[Expr] = accepted_runs(page, product, bindings, Earning(reward, order))
    page.paragraph(
        sentences(
            "Dividing by the order 0 makes a moment conditional on acceptance.",
            "" if isinstance(statistic, Moment) else "The variance is the second moment less the square of the first.",
        )
    )
    conditional = [moment / moments[0] for moment in moments]
    return conditional[order] if isinstance(statistic, Moment) else conditional[2] - conditional[1] ** 2
