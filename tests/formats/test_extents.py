"""What is claimed from the variables' ranges holds in every state."""

import itertools
import random

import numpy as np
import pytest
from support import seeds

from symcheck.errors import Place
from symcheck.formats.network.extents import Extent, extent_of, narrowed
from symcheck.models.columns import exact_values, holds
from symcheck.syntax.parser import parse_expression

RANGES = {"x": Extent(-2, 3), "y": Extent(0, 4)}
COLUMNS = dict(zip("xy", np.array(list(itertools.product(range(-2, 4), range(5)))).T, strict=True))
FORMS = ["A+B", "A-B", "A*B", "A/B", "pow(A,2)", "pow(A,3)", "pow(A,1.5)", "min(A,B)", "max(A,B)", "x<y ? A : B"]
FORMS += ["floor(A)", "ceil(A)", "round(A)", "mod(floor(A),y+1)"]


def number(chance, depth):
    if not depth:
        return chance.choice(["x", "y", "x", "y", "2", "0.7"])
    form = chance.choice(FORMS)
    return "(" + form.replace("A", number(chance, depth - 1)).replace("B", number(chance, depth - 1)) + ")"


@pytest.mark.filterwarnings("ignore::symcheck.SymcheckWarning")
@pytest.mark.parametrize("seed", seeds(3))
def test_values_lie_within_the_extent(seed):
    chance, claims = random.Random(seed), 0
    for _ in range(60):
        sides = [chance.sample([name, number(chance, 0)], 2) for name in "xy"]
        guard = " & ".join(chance.choice(["<", "<=", "=", "!=", ">=", ">"]).join(pair) for pair in sides)
        guard, value = (parse_expression(text, Place("test")) for text in (guard, number(chance, 2)))
        enabled = np.flatnonzero(holds(guard, COLUMNS, 30))
        if len(enabled) and (extent := extent_of(value, narrowed(RANGES, guard))):
            claims += 1
            assert all(extent.low <= each <= extent.high for each in exact_values(value, COLUMNS, enabled).values)
    assert claims > 15
