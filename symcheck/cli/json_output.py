"""The fields that the commands' JSON has in common."""

from __future__ import annotations

import json
from collections.abc import Sequence
from typing import Any

from sympy import Expr

from symcheck.analysis.value import Value
from symcheck.syntax.arithmetic import written


def as_json(data: Any) -> str:
    return json.dumps(data, indent=2)


def number_fields(value: Value | None) -> dict[str, Any]:
    shown, error = value.decimals() if value else (None, None)
    return {"value": shown, "error": error, "certified": bool(value and value.certified)}


def conditions_fields(conditions: Sequence[Expr]) -> dict[str, Any]:
    return {"conditions": list(map(written, conditions))}
