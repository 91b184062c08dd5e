"""Optima and partitions as LaTeX, and boxes as CSV. Points and ends of ranges are written exactly."""

from __future__ import annotations

import csv
import io
from decimal import Context
from fractions import Fraction

import mpmath

from symcheck.analysis.design.optimum import Optimum
from symcheck.analysis.design.partition import Partition
from symcheck.analysis.requirements import Requirement
from symcheck.analysis.result import Result, task_of
from symcheck.formulas import tex
from symcheck.syntax import names
from symcheck.views.maps import VERDICTS

_LONGEST_DECIMAL = 60  # digits; a longer number is written as a fraction


def _exactly(number: Fraction) -> str:
    decimal = Context(_LONGEST_DECIMAL).divide(number.numerator, number.denominator)
    return format(decimal, "f") if Fraction(decimal) == number else str(number)


def derivative_name(result: Result, parameter: str, latex: bool) -> str:
    return task_of(result.diff(parameter)).name(latex=latex)


def optimum_in_latex(optimum: Optimum, result: Result) -> str:
    """For math mode. `result` is what was optimised."""
    extreme = (r"\max " if optimum.is_maximum else r"\min ") + task_of(result).name(latex=True)
    with names.kept_apart(optimum.point):
        point = r",\ ".join(f"{tex.name(name)} = {_exactly(value)}" for name, value in optimum.point.items())
        edges = r"\text{ and }".join(map(tex.name, optimum.on_edge))
    if mpmath.isinf(optimum.value.error):
        seen = mpmath.nstr(optimum.value.value, 6)
        rows = [rf"&{extreme} \text{{ is not proven yet; the best value seen is {seen}}}"]
    else:
        rows = [f"&{extreme} = {optimum.value.latex()}"]
    rows.append(rf"&\text{{at }} {point}")
    if edges:
        rows.append(rf"&\text{{on the edge of the range of }} {edges}")
    if not optimum.complete:
        rows.append(r"&\text{incomplete: the search was stopped before it had all the digits}")
    for name, formula in optimum.first_order.items():
        derivative = derivative_name(result, name, latex=True)
        rows += [rf"&\text{{first-order condition: }} {derivative} = 0", f"&{formula.latex(derivative)}"]
    return tex.aligned(rows)


def partition_in_latex(partition: Partition, result: Result, requirement: Requirement) -> str:
    """For math mode: the shares of the box, and for one parameter the intervals."""
    relation = tex.RELATIONS.get(requirement.relation, requirement.relation)
    shares = str(partition).splitlines()[0].removeprefix(partition.requirement)
    claim = f"{task_of(result).name(latex=True)} {relation} {_exactly(requirement.threshold)}"
    summary = rf"{claim} \text{{{tex.escaped(shares)}}}"
    if partition.holds is not None:
        return summary
    rows = [f"&{summary}"]
    if len(partition.boxes[0].box) == 1:
        for box, holds in partition.boxes:
            ((name, (low, high)),) = box.items()
            interval = rf"{_exactly(low)} \leq {tex.name(name)} \leq {_exactly(high)}"
            rows.append(rf"&\quad {interval}\text{{: {VERDICTS[holds]}}}")
    if not partition.complete:
        rows.append(r"&\text{incomplete: the search was stopped before it had decided the share that was asked for}")
    return tex.aligned(rows)


def boxes_as_csv(partition: Partition) -> str:
    """A row for each box. Where it is undecided, `holds` and `certified` are empty."""
    stream = io.StringIO()
    writer = csv.writer(stream, lineterminator="\n")
    ends = [f"{name}_{end}" for name in partition.boxes[0].box for end in ("low", "high")]
    writer.writerow([*ends, "holds", "certified"])
    for box, holds in partition.boxes:
        verdict = ["", ""] if holds is None else [str(holds).lower(), str(partition.certified).lower()]
        writer.writerow([*(_exactly(end) for own in box.values() for end in own), *verdict])
    return stream.getvalue()
