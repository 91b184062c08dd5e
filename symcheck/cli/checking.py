"""The check command: one answer, a table over states, or a row for each property of a file."""

from __future__ import annotations

import textwrap
from argparse import Namespace
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

from symcheck.analysis.conditions import provided, provided_in_latex
from symcheck.analysis.requirements import Verdict
from symcheck.analysis.result import Result, task_of
from symcheck.analysis.tables import Row
from symcheck.analysis.value import Value, check_digits
from symcheck.cli import inputs
from symcheck.cli.json_output import as_json, conditions_fields, number_fields
from symcheck.cli.progress_display import say
from symcheck.cli.statuses import ANSWERED, BAD_INPUT, NO_ANSWER, NOT_HELD, status_of
from symcheck.errors import InputError, NoAnswerError, SymcheckError, listing
from symcheck.formats.queries.properties import Properties, Property, source_of
from symcheck.formulas import tex
from symcheck.formulas.formula import Formula
from symcheck.models.ctmc import CTMC

_EXPORTS = ("python", "mathematica")
_WORST_FIRST = (BAD_INPUT, NO_ANSWER, NOT_HELD, ANSWERED)
_STATUS_OF_A_VERDICT = {True: ANSWERED, False: NOT_HELD, None: NO_ANSWER}


class _Answer(NamedTuple):
    """The `fields` are for JSON and the `text` for the other formats. A `problem` says why there is no answer."""

    fields: dict[str, Any]
    text: str
    status: int = ANSWERED
    problem: SymcheckError | None = None


def check(options: Namespace) -> int:
    check_digits(options.digits)
    if options.require and options.format in _EXPORTS:
        raise InputError(f"--require does not go with --format {options.format}")
    if options.explain and options.format in _EXPORTS:
        raise InputError(f"--explain does not go with --format {options.format}")
    chain, spec, given = inputs.chain_and_spec(options)
    if isinstance(spec, Properties) and options.format not in _EXPORTS:
        return _check_all(chain, spec, given, options)
    answer = _answer(inputs.with_values(*inputs.posed(chain, spec, given, options)), options)
    if shown := as_json(answer.fields) if options.format == "json" else answer.text:
        say(shown)
    if answer.problem:
        raise answer.problem
    return answer.status


def _check_all(chain: CTMC, properties: Properties, given: Mapping[str, str], options: Namespace) -> int:
    rows, statuses = [], set()
    for item in properties:
        try:
            answer = _answer(inputs.with_values(*inputs.posed(chain, item, given, options)), options)
        except SymcheckError as error:
            answer = _Answer(number_fields(None), "", status_of(error), error)
        problem = None
        if answer.problem:
            problem = f"{answer.problem.place or source_of(item)[0].place}: {answer.problem.message}"
        statuses.add(answer.status)
        heading = {"number": item.number, "name": item.name, "query": item.text}
        rows.append(heading | answer.fields | {"status": answer.status, "problem": problem})
        if options.format != "json":
            say(_titled(item, answer, problem, latex=options.format == "latex"))
    if options.format == "json":
        say(as_json(rows))
    return min(statuses, key=_WORST_FIRST.index)


def _titled(item: Property, answer: _Answer, problem: str | None, latex: bool) -> str:
    failure = f"{'error' if answer.status == BAD_INPUT else 'no answer'}: {problem}"
    if latex:
        body = textwrap.indent(failure, "% ") if problem else f"\\[\n{answer.text}\n\\]"
        return f"% {item.number}. {item}\n{body}"
    return f"{item.number}. {item}\n{textwrap.indent(failure if problem else answer.text, '   ')}"


def _answer(result: Result, options: Namespace) -> _Answer:
    task = task_of(result)
    if options.format in _EXPORTS:
        if task.question.table_filter:
            raise InputError(f"a table cannot be written with --format {options.format}")
        return _Answer({}, result.to_python() if options.format == "python" else result.to_mathematica())
    if task.question.table_filter and not options.require:
        return _table(result, options)
    return _single(result, options)


def _single(result: Result, options: Namespace) -> _Answer:
    task, latex = task_of(result), options.format == "latex"
    verdict = result.require(options.require) if options.require or task.question.requirement else None
    plain = task.question.is_condition and not options.require and not task.bindings.derivatives
    missing = task.missing()
    value = formula = reason = None
    # A comparison of two queries is decided on their difference, which was not asked for.
    if not plain or task.question.is_probability:
        if missing and options.engine in ("numeric", "mpmath"):
            task.require_values()
        value = None if missing else result.evaluate(digits=options.digits)
        if missing or options.engine == "exact" or (result.parameters and task.plan.decided):
            formula, reason = result.formula, result.reason
    if plain and verdict is not None:
        verdict = replace(verdict, requirement="the condition")
    fields = _fields(result, value, formula, reason, verdict, options.explain) if options.format == "json" else {}

    name = task.name(latex=latex)
    lines = [_cell(formula, name, options)] if formula else []
    if value and not (formula and formula.body.is_Integer):
        lines.append(f"{name} = {value.latex() if latex else value}")
    if verdict is not None and plain and verdict.holds is not None:
        proviso = provided_in_latex(verdict.conditions) if latex else provided(verdict.conditions)
        lines = [_truth(verdict.holds, latex) + proviso]
    elif verdict is not None:
        lines.append(tex.word(str(verdict)) if latex else str(verdict))
    text = ("\n\\qquad\n" if latex else "\n").join(lines)

    if verdict is not None:
        return _Answer(fields, text, _STATUS_OF_A_VERDICT[verdict.holds])
    if formula or value:
        return _Answer(fields, text)
    advice = f"For a number, give values to {listing(missing, 50)} with --set"
    return _Answer(fields, text, NO_ANSWER, NoAnswerError(f"no closed form: {reason}. {advice}"))


def _fields(
    result: Result,
    value: Value | None,
    formula: Formula | None,
    reason: str | None,
    verdict: Verdict | None,
    explain: bool,
) -> dict[str, Any]:
    fields = number_fields(value) | _formula_fields(result, formula, explain)
    fields |= {
        "reason": reason,
        "parameters": [symbol.name for symbol in result.parameters],
        "engine": value.engine if value else "exact",
    }
    claims = [claim for claim in (formula, value, verdict) if claim is not None]
    fields |= conditions_fields(list(dict.fromkeys(condition for claim in claims for condition in claim.conditions)))
    if verdict is not None:
        fields |= {"requirement": verdict.requirement, "holds": verdict.holds, "proof": verdict.proof}
    return fields


def _formula_fields(result: Result, formula: Formula | None, explain: bool) -> dict[str, Any]:
    task = task_of(result)
    fields = {
        "formula": formula and formula.text(task.name(latex=False)),
        "latex": formula and formula.latex(task.name(latex=True)),
    }
    return fields | {"meanings": formula and formula.meanings} if explain else fields


def _truth(holds: bool, latex: bool) -> str:
    word = "true" if holds else "false"
    return tex.word(word) if latex else word


def _table(result: Result, options: Namespace) -> _Answer:
    operation, rows = task_of(result).question.table_filter, result.table(digits=options.digits)
    if operation == "print":
        rows = {state: row for state, row in rows.items() if not _is_zero(row)}
    if options.format == "json":
        engine = next((row.engine for row in rows.values() if isinstance(row, Value)), "exact")
        fields = _fields(result, None, None, None, None, options.explain) | {"engine": engine}
        if operation != "range":
            # As in PRISM, a printing filter also has its operand's value, if the start gives it a single one.
            with suppress(InputError):
                fields = _single(result, options).fields
        return _Answer(
            fields | {"table": {key: _row_fields(result, row, options.explain) for key, row in rows.items()}}, ""
        )
    latex = options.format == "latex"
    if not rows:
        nothing = f"{'false' if task_of(result).question.requirement else '0'} in every state of the filter"
        return _Answer({}, tex.word(nothing) if latex else nothing)
    name = task_of(result).name(latex=latex)
    if latex:
        return _Answer(
            {}, tex.aligned(rf"{tex.word(key)}: &\quad {_cell(row, name, options)}" for key, row in rows.items())
        )
    width = max(map(len, rows)) + 2
    cells = {key: _cell(row, name, options).replace("\n", "\n" + " " * width) for key, row in rows.items()}
    return _Answer({}, "\n".join(key.ljust(width) + cell for key, cell in cells.items()))


def _is_zero(row: Row) -> bool:
    """A number that is only close to 0 is not."""
    if isinstance(row, Value):
        return bool(row.value == 0 and row.error == 0)
    return bool(row.body == 0) if isinstance(row, Formula) else not row


def _cell(row: Row, name: str, options: Namespace) -> str:
    latex = options.format == "latex"
    if isinstance(row, Formula):
        return row.latex(name, explain=options.explain) if latex else row.text(name, explain=options.explain)
    if isinstance(row, Value):
        return f"{name} = {row.latex() if latex else row}"
    return _truth(row, latex)


def _row_fields(result: Result, row: Row, explain: bool) -> dict[str, Any]:
    if isinstance(row, bool):
        return {"holds": row}
    value, formula = (row, None) if isinstance(row, Value) else (None, row)
    return number_fields(value) | _formula_fields(result, formula, explain) | conditions_fields(row.conditions)
