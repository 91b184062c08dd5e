"""The commands that answer a question."""

from __future__ import annotations

import json
from argparse import Namespace
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from sympy import Expr

from symcheck.analysis.qualitative import qualitative_of
from symcheck.analysis.result import task_of
from symcheck.analysis.sampling import simulation_of
from symcheck.analysis.value import Value, check_digits
from symcheck.cli import inputs
from symcheck.cli.progress_display import say
from symcheck.errors import InputError, NoAnswerError, listing
from symcheck.formulas import tex
from symcheck.syntax.arithmetic import written

_NOT_HELD, _UNDECIDED = 1, 3


def _json(data: Any) -> str:
    return json.dumps(data, indent=2)


def _number(value: Value | None) -> dict[str, Any]:
    shown, error = value.decimals() if value else (None, None)
    return {"value": shown, "error": error, "certified": bool(value and value.certified)}


def _conditions(conditions: Sequence[Expr]) -> dict[str, Any]:
    return {"conditions": list(map(written, conditions))}


def check(options: Namespace) -> int:
    digits, result = check_digits(options.digits), inputs.result(options)
    if options.format in ("python", "mathematica"):
        if options.require:
            raise InputError(f"--require does not go with --format {options.format}")
        say(result.to_python() if options.format == "python" else result.to_mathematica())
        return 0
    task = task_of(result)
    verdict = result.require(options.require) if options.require or task.question.requirement else None
    missing = task.missing()
    if missing and options.engine in ("numeric", "mpmath"):
        task.require_values()
    value = None if missing else result.evaluate(digits=digits)
    formula = reason = None
    if missing or options.engine == "exact" or (result.parameters and task.plan.decided):
        formula, reason = result.formula, result.reason

    name = task_of(result).name(latex=options.format == "latex")
    if options.format == "json":
        answer = _number(value) | {
            "formula": formula and formula.text(name),
            "latex": formula and formula.latex(task_of(result).name(latex=True)),
            "reason": reason,
            "parameters": [symbol.name for symbol in result.parameters],
            "engine": value.engine if value else "exact",
        }
        claims = [claim for claim in (formula, value, verdict) if claim is not None]
        answer |= _conditions(list(dict.fromkeys(condition for claim in claims for condition in claim.conditions)))
        if verdict is not None:
            answer |= {"requirement": verdict.requirement, "holds": verdict.holds, "proof": verdict.proof}
        say(_json(answer))
    else:
        latex = options.format == "latex"
        lines = [formula.latex(name) if latex else formula.text(name)] if formula else []
        if value and not (formula and formula.body.is_Integer):
            lines.append(f"{name} = {value.latex() if latex else value}")
        if verdict is not None:
            lines.append(tex.word(str(verdict)) if latex else str(verdict))
        if lines:
            say(("\n\\qquad\n" if latex else "\n").join(lines))
    if verdict is not None:
        return {True: 0, False: _NOT_HELD, None: _UNDECIDED}[verdict.holds]
    if not (formula or value):
        raise NoAnswerError(f"no closed form: {reason}. For a number, give values to {listing(missing, 50)} with --set")
    return 0


def sensitivity(options: Namespace) -> None:
    result, values = inputs.unset(options)
    if not values:
        raise InputError(
            "there is no parameter to rank; give values with --set, and free PRISM constants with --symbolic"
        )
    rows, probability = result.sensitivities(values, options.digits), result.evaluate(values, options.digits)
    if options.format == "json":
        ranking = [
            {
                "parameter": r.parameter,
                "at": written(r.value),
                "derivative": _number(r.derivative),
                "elasticity": _number(r.elasticity),
                "note": r.note,
            }
            for r in rows
        ]
        return say(_json(_number(probability) | _conditions(probability.conditions) | {"sensitivities": ranking}))
    table: list[tuple[str, ...]] = [("parameter", "value", "derivative", "elasticity", "")]
    table += [
        (r.parameter, written(r.value), *(n.decimals()[0] if n else "-" for n in (r.derivative, r.elasticity)), r.note)
        for r in rows
    ]
    widths = [max(len(row[column]) for row in table) for column in range(4)]
    lines = (
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:4], widths[1:]), row[4]]).rstrip() for row in table
    )
    return say("\n".join([f"{task_of(result).name(latex=False)} = {probability}", *lines]))


def solve(options: Namespace) -> None:
    result, values = inputs.unset(options)
    task_of(result).question.refuse_constant(options.unknown)
    ends = options.between.split(",")
    if len(ends) != 2:
        raise InputError("--between takes LOW,HIGH, with a point for decimals")
    crossing = result.solve(options.unknown, options.target, (ends[0], ends[1]), values, options.digits)
    facts = {name: getattr(crossing, name) for name in ("parameter", "certified", "rising", "others")}
    facts |= _conditions(crossing.conditions)
    say(
        _json(dict(zip(("value", "low", "high"), crossing.decimals(), strict=True)) | facts)
        if options.format == "json"
        else str(crossing)
    )


def qualitative(options: Namespace) -> None:
    answer = qualitative_of(task_of(inputs.result(options)))
    say(_json(asdict(answer) | _conditions(answer.conditions)) if options.format == "json" else str(answer))


def simulate(options: Namespace) -> None:
    answer = simulation_of(
        task_of(inputs.result(options)), options.runs, options.seed, options.confidence, options.steps
    )
    facts = {"estimate": answer.estimate, "interval": answer.interval, "seed": options.seed, "certified": False}
    say(_json(facts | asdict(answer)) if options.format == "json" else str(answer))
