"""The fields that the commands' JSON has in common."""

from __future__ import annotations

import json
import math
from collections.abc import Sequence
from typing import Any

from sympy import Expr

from symcheck.analysis.value import Value
from symcheck.syntax.arithmetic import written


def as_json(data: Any) -> str:
    return json.dumps(_spelled_infinities(data), indent=2)


def _spelled_infinities(data: Any) -> Any:
    """JSON has no number for them."""
    if isinstance(data, dict):
        return {key: _spelled_infinities(value) for key, value in data.items()}
    if isinstance(data, list | tuple):
        return list(map(_spelled_infinities, data))
    return json.dumps(data) if isinstance(data, float) and math.isinf(data) else data


def number_fields(value: Value | None) -> dict[str, Any]:
    shown, error = value.decimals() if value else (None, None)
    return {"value": shown, "error": error, "certified": bool(value and value.certified)}


def conditions_fields(conditions: Sequence[Expr]) -> dict[str, Any]:
    return {"conditions": list(map(written, conditions))}
