"""The commands that answer a question, other than check."""

from __future__ import annotations

from argparse import Namespace
from dataclasses import asdict

from symcheck.analysis.qualitative import qualitative_of
from symcheck.analysis.result import task_of
from symcheck.analysis.sampling import simulation_of
from symcheck.cli import inputs
from symcheck.cli.json_output import as_json, conditions_fields, number_fields
from symcheck.cli.progress_display import say
from symcheck.errors import InputError
from symcheck.syntax.arithmetic import written


def sensitivity(options: Namespace) -> None:
    result, values = inputs.unset(options)
    if not values:
        raise InputError(
            "there is no parameter to rank; give values with --set, and free PRISM constants with --symbolic"
        )
    rows, value = result.sensitivities(values, options.digits), result.evaluate(values, options.digits)
    if options.format == "json":
        ranking = [
            {
                "parameter": r.parameter,
                "at": written(r.value),
                "derivative": number_fields(r.derivative),
                "elasticity": number_fields(r.elasticity),
                "note": r.note,
            }
            for r in rows
        ]
        return say(as_json(number_fields(value) | conditions_fields(value.conditions) | {"sensitivities": ranking}))
    table: list[tuple[str, ...]] = [("parameter", "value", "derivative", "elasticity", "")]
    table += [
        (r.parameter, written(r.value), *(n.decimals()[0] if n else "-" for n in (r.derivative, r.elasticity)), r.note)
        for r in rows
    ]
    widths = [max(len(row[column]) for row in table) for column in range(4)]
    lines = (
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:4], widths[1:]), row[4]]).rstrip() for row in table
    )
    return say("\n".join([f"{task_of(result).name(latex=False)} = {value}", *lines]))


def solve(options: Namespace) -> None:
    result, values = inputs.unset(options)
    task_of(result).question.refuse_constant(options.unknown)
    ends = options.between.split(",")
    if len(ends) != 2:
        raise InputError("--between takes LOW,HIGH, with a point for decimals")
    crossing = result.solve(options.unknown, options.target, (ends[0], ends[1]), values, options.digits)
    facts = {name: getattr(crossing, name) for name in ("parameter", "certified", "rising", "first", "others")}
    facts |= conditions_fields(crossing.conditions)
    say(
        as_json(dict(zip(("value", "low", "high"), crossing.decimals(), strict=True)) | facts)
        if options.format == "json"
        else str(crossing)
    )


def qualitative(options: Namespace) -> None:
    answer = qualitative_of(task_of(inputs.result(options)))
    say(as_json(asdict(answer) | conditions_fields(answer.conditions)) if options.format == "json" else str(answer))


def simulate(options: Namespace) -> None:
    answer = simulation_of(
        task_of(inputs.result(options)), options.runs, options.seed, options.confidence, options.steps
    )
    facts = {"estimate": answer.estimate, "interval": answer.interval, "seed": options.seed, "certified": False}
    say(as_json(facts | asdict(answer)) if options.format == "json" else str(answer))
