"""Files written for the first release keep their meaning. Those in released/ are its examples: never edit them."""

import json
from pathlib import Path

import pytest
from support import ROOT, assert_close

import symcheck as sc

RELEASED = Path(__file__).parent / "released"
DIGITS = 5

REFERENCES = {case["name"]: case for case in json.loads((ROOT / "tests/cases.json").read_text())}
CASES = {
    name: case
    for name, case in REFERENCES.items()
    if (RELEASED / case["model"]).exists() and (RELEASED / case["spec"]).exists()
}
# The release gave 0: this chain reads b only in its first state, so q0 and q2 cannot both recur.
CASES["alternating"] = REFERENCES["muller-paper"] | {"spec": "alternating.dta", "value": "0"}
NOT_DETERMINISTIC = "robot_as_drawn.dta"


def test_every_released_file_has_a_case():
    used = {case[role] for case in CASES.values() for role in ("model", "spec")}
    assert used | {NOT_DETERMINISTIC} == {path.name for path in RELEASED.iterdir()}


@pytest.mark.parametrize("name", CASES)
def test_released_files_give_the_same_number(name):
    case = CASES[name]
    result = sc.check(sc.load(RELEASED / case["model"]), sc.load(RELEASED / case["spec"]), disabled=case["disabled"])
    assert_close(result.evaluate(case["set"], DIGITS), case["value"], DIGITS)


def test_the_released_automaton_with_overlapping_edges_opens_and_is_refused():
    chain, automaton = sc.load(RELEASED / "robot.ctmc"), sc.load(RELEASED / NOT_DETERMINISTIC)
    with pytest.raises(sc.InputError, match="not deterministic: the jump z04 -> z14"):
        sc.check(chain, automaton)
