"""The states that settle a query: what a run does after it has entered one does not change the answer."""

from __future__ import annotations

from symcheck.errors import InputError
from symcheck.models import letters
from symcheck.models.queries import Compound, ExpectedReward, Expression, Probability, Temporal
from symcheck.models.table import ChainTable
from symcheck.queries.spelling import joined
from symcheck.syntax.tree import TRUE, Node

_ZERO = Node("constant", value=0)


def settling_condition(query: Expression, outline: ChainTable) -> Node | None:
    """On the variables of the chain with this `Unexplored.outline`. None if all states may matter."""
    try:
        condition = _settling(query)
        condition = condition and letters.resolved(condition, outline, labels_first=False)
    except InputError:  # a name such as "deadlock" needs the whole chain, and a mistake is reported on that
        return None
    on_variables = condition and all(
        leaf.kind not in ("label", "action") and not leaf.primed for leaf in condition.walk()
    )
    return condition if on_variables else None


def _settling(query: Expression) -> Node | None:
    match query:
        case Probability(operands=[Temporal() as path]) | ExpectedReward(operands=[Temporal() as path]):
            return _settling_a_path(path)
        case Compound(operands=operands):
            parts = [condition for operand in operands if (condition := _settling(operand))]
            return joined("&", parts) if len(parts) == len(operands) else None
        case Node() if all(leaf.operands or leaf.kind == "constant" for leaf in query.walk()):
            return TRUE
    return None


def _settling_a_path(path: Temporal) -> Node | None:
    conditions = [operand for operand in path.operands if isinstance(operand, Node)]
    if len(conditions) < len(path.operands):
        return None
    from_the_start = path.interval.low in (None, _ZERO)
    match path.kind, conditions:
        case "F", [goal] if from_the_start:
            return goal
        case "G", [kept] if from_the_start:
            return Node("!", (kept,))
        case "U" | "W", [kept, goal] if from_the_start:
            return Node("|", (Node("!", (kept,)), goal))
        case "U", [kept, _]:
            return Node("!", (kept,))
        case "R", [release, kept] if from_the_start:
            return Node("|", (release, Node("!", (kept,))))
    return None
