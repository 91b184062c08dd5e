"""The `reward` lines of a `.ctmc` file."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator

from symcheck.errors import InputError, Place, shortened
from symcheck.formats.rows import rate_value
from symcheck.models.reward_entries import Earner, Entry, entries_of
from symcheck.models.rewards import Reward
from symcheck.models.table import ChainTable
from symcheck.syntax import arithmetic
from symcheck.syntax.parser import decimal_comma
from symcheck.syntax.text import ARROW, IDENTIFIER, NAME, identifier, spelled, unused_name

_ENTRIES_PER_LINE = 6
_HEAD = re.compile(rf"\s*({IDENTIFIER})?\s*:")
_ENTRY = re.compile(
    rf"\s*(?:(?P<state>{IDENTIFIER})\s*(?:(?:{ARROW})\s*(?P<target>{IDENTIFIER})\s*)?)?"
    rf"(?:@\s*(?P<action>{NAME})\s*)?(?:==?|:)(?P<amount>.*\S.*)"
)


def parse_rewards(lines: Iterable[tuple[str, Place]], lookup: arithmetic.Lookup) -> dict[str, list[Entry]]:
    """From what follows the keyword in each line."""
    rewards: dict[str, list[Entry]] = {}
    for line, place in lines:
        head = _HEAD.match(line)
        if not head:
            raise InputError("syntax error: a reward is 'reward NAME: STATE = AMOUNT, @ACTION = AMOUNT'", place)
        entries = _entries(line[head.end() :], place.right(head.end()), lookup)
        rewards.setdefault(identifier(head[1] or ""), []).extend(entries)
    return rewards


def _entries(text: str, place: Place, lookup: arithmetic.Lookup) -> Iterator[Entry]:
    unquoted = re.sub(r'"[^"]*"', lambda name: "_" * len(name[0]), text)
    if comma := re.search(rf"(?<![\w.])(\d+,\d+)(?!\w*\s*(?:[:=@]|{ARROW}))", unquoted):
        raise InputError(decimal_comma(comma[1]), place.right(comma.start(1)))
    for part in re.finditer(r'(?:"[^"]*"?|[^,"])+', text):
        if not part[0].strip():
            continue
        match, start = _ENTRY.fullmatch(part[0]), place.right(part.start())
        where = start.right(len(part[0]) - len(part[0].lstrip()))
        if not match or not (match["target"] or bool(match["state"]) != bool(match["action"])):
            raise InputError(
                f"syntax error at {shortened(part[0].strip())!r}: write 'STATE = AMOUNT', '@ACTION = AMOUNT' "
                "or 'FROM -> TO [@ACTION] = AMOUNT'",
                where,
            )
        state, target = (name and identifier(name) for name in match.group("state", "target"))
        amount = rate_value(match["amount"], lookup, start.right(match.start("amount")))
        yield Entry(Earner(state, target, match["action"]), amount, where)


def written_rewards(rewards: Iterable[Reward], chain: ChainTable) -> Iterator[str]:
    names: set[str] = set()
    for reward in rewards:
        name = unused_name([reward.name], names)  # the number of an unnamed one may be another's name
        names.add(name)
        entries = [
            f"{_written(entry.earner)} = {arithmetic.written(entry.amount)}" for entry in entries_of(reward, chain)
        ]
        for first in range(0, max(len(entries), 1), _ENTRIES_PER_LINE):
            yield f"reward {spelled(name)}: {', '.join(entries[first : first + _ENTRIES_PER_LINE])}".rstrip()


def _written(earner: Earner) -> str:
    states = " -> ".join(spelled(state) for state in (earner.state, earner.target) if state is not None)
    return f"{states} @{earner.action}".lstrip() if earner.action else states
