"""Storm's DRN format, for CTMCs with numeric or parametric rates and rewards."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np
from sympy import Expr

from symcheck.errors import InputError, Place, shortened, unknown_name
from symcheck.formats.drn_rewards import RewardVectors
from symcheck.formats.exit_rates import ExitRates
from symcheck.formats.rows import Numbering, TransitionRows, initial_from_labels, rate_value, whole_number
from symcheck.models.ctmc import CTMC, chain_of, table_of
from symcheck.models.table import StateNames
from symcheck.syntax import arithmetic
from symcheck.syntax.text import identifier, names_in, statements

Lines = list[tuple[str, Place]]


def parse_drn(text: str, file: str, most_states: int) -> CTMC:
    sections = _sections(text, file)
    kind, place = sections["type"][0]
    if kind.lower() != "ctmc":
        raise InputError(f"this model is a {shortened(kind)}; only CTMCs are supported", place)
    symbols = {
        name: arithmetic.parameter(name)
        for line in sections.get("parameters", ())
        for name, _ in names_in(*line, "parameter")
    }
    placeholders = {}
    for line, place in sections.get("placeholders", ()):
        key, _, value = line.partition(":")
        placeholders[key.strip()] = (value, place.right(len(key) + 1))
    count, place = sections["nr_states"][0]
    numbering = Numbering(whole_number(count, place), 0, most_states, place)

    def resolved(rate: str, place: Place) -> tuple[str, Place]:
        if rate.strip().startswith("$") and rate.strip() not in placeholders:
            raise unknown_name("placeholder", rate.strip(), placeholders, place)
        return placeholders.get(rate.strip(), (rate, place))

    def amount(text: str, place: Place) -> Expr:
        text, place = resolved(text, place)
        return rate_value(text, arithmetic.declared(symbols), place)

    rows, exits = TransitionRows(arithmetic.declared(symbols)), ExitRates(symbols)
    rewards = RewardVectors(_reward_names(sections), numbering.size, amount)
    labels: dict[str, np.ndarray] = {}
    state, action_blocks = -1, 0
    for line, place in sections["model"]:
        if head := re.fullmatch(r'state +(\S+)(?: +! *(\([^\[\]"]*\)|[^\s\[]+))?(.*)', line, re.IGNORECASE):
            if numbering.state(head[1], place) != state + 1:
                raise InputError(f"expected state {state + 1}", place)
            state, action_blocks = state + 1, 0
            exits.end_row()
            if head[2]:
                exits.start_row(state, *resolved(head[2], place.right(head.start(2))))
            rewards.add(state, False, head[3], place.right(head.start(3)))
            for label in re.findall(r'"[^"]+"|\S+', re.sub(r"\[[^\]]*\]", " ", head[3])):
                if identifier(label) not in labels:
                    labels[identifier(label)] = np.zeros(numbering.size, dtype=bool)
                labels[identifier(label)][state] = True
        elif line.lower().startswith("action"):
            if (action_blocks := action_blocks + 1) > 1:
                raise InputError("a state of a CTMC has only one 'action' block", place)
            rewards.add(state, True, line, place)
        else:
            target, colon, rate = line.partition(":")
            if not colon or state < 0:
                raise InputError("syntax error: expected 'state N', 'action N' or 'TARGET : RATE'", place)
            rate, where = resolved(rate, place.right(len(target) + 1))
            rows.add(state, numbering.state(target.strip(), place), rate, None, where)
            exits.add(rate, where)
    if state + 1 != numbering.size:
        raise InputError(
            f"the file promises {numbering.size:,} states, but describes {state + 1:,}", sections["nr_states"][0][1]
        )
    exits.end_row()
    exits.warn_of_mismatches()
    names = StateNames(numbering.size, {})
    initial = initial_from_labels(labels, names, Place(file))
    rows.drop_exported_loops(labels)
    # Storm leaves out a label that no state has.
    for name, mask in rows.built_in_labels(numbering.size, initial).items():
        labels.setdefault(name, mask)
    table = table_of(rows.chain(names, initial, labels, tuple(symbols.values()), any_start=len(initial) > 1))
    return chain_of(replace(table, rewards=rewards.listed(table)))


def _reward_names(sections: dict[str, Lines]) -> str:
    """The line of names with its leading space, which stands for an unnamed reward."""
    if not sections.get("reward_models"):
        return ""
    line, place = sections["reward_models"][0]
    for name in line.split():
        if line.split().count(name) > 1:
            raise InputError(f'the reward "{name}" is declared twice', place)
    return f" {line}" if place.column == 2 else line


def _sections(text: str, file: str) -> dict[str, Lines]:
    sections: dict[str, Lines] = {}
    current: Lines | None = None
    for line, place in statements(text, file):
        if heading := re.fullmatch(r"@(\w+) *:? *(.*)", line):
            current = sections.setdefault(heading[1].lower(), [])
            if heading[2]:
                current.append((heading[2], place.right(heading.start(2))))
        elif current is None:
            raise InputError("a DRN file starts with '@type: CTMC'", place)
        else:
            current.append((line, place))
    for required in ("type", "nr_states", "model"):
        if not sections.get(required):
            raise InputError(f"the section @{required} is missing or empty", Place(file))
    return sections
