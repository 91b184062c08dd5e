"""Where one statement of a property file ends and the next begins.

This is decided without parsing, so that a malformed statement leaves the others readable.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from itertools import groupby, pairwise

from symcheck.errors import Place

Token = re.Match[str]

_TOKEN = re.compile(r'"[^"\n]*"|[\w.]+|\S')
_COMMENT = re.compile(r'(?P<quoted>"[^"\n]*")|(?://|#).*|/\*(?s:.*?)\*/')
_OPENERS = {")": "(", "]": "[", "}": "{"}
_WANT_MORE = ("const", "int", "double", "bool", "label", "formula", "filter")
_HEADING = re.compile(r'"[^"\n]*"\s*:|(const|formula)\s+\w|label\s*"', re.IGNORECASE)


def split_statements(text: str, file: str) -> Iterator[tuple[str, Place]]:
    """Each statement, with spaces for its comments, and the place where it starts."""
    text = _COMMENT.sub(lambda found: found["quoted"] or re.sub(".", " ", found[0]), text)
    place, position = Place(file, 1, 1), 0
    for is_separator, group in groupby(_TOKEN.finditer(text), key=lambda token: token[0] == ";"):
        if is_separator:
            continue
        tokens = list(group)
        for first, following in pairwise([0, *_starts(tokens, text), len(tokens)]):
            start, end = tokens[first].start(), tokens[following - 1].end()
            place, position = place.after(text[position:start]), start
            yield text[start:end], place


def _starts(tokens: Sequence[Token], text: str) -> Iterator[int]:
    """Without a semicolon, a statement starts where one operand follows another outside all brackets."""
    partners, enclosed_until = _matched_brackets(tokens), 0
    for index, (before, token) in enumerate(pairwise(tokens), 1):
        enclosed_until = max(enclosed_until, partners.get(index - 1, 0))
        if index <= enclosed_until or not _ends_an_operand(before[0]) or not re.match(r'[\w."(!]', token[0]):
            continue
        # Within a line, `2 lambda` is more likely a slip than two statements.
        if "\n" in text[before.end() : token.start()] or _HEADING.match(text, token.start()):
            yield index


def _ends_an_operand(token: str) -> bool:
    return bool(re.match(r'[\w.")\]]', token)) and token.lower() not in _WANT_MORE


def _matched_brackets(tokens: Sequence[Token]) -> dict[int, int]:
    """From the position of an opening bracket to that of its partner. One that is never closed encloses nothing."""
    waiting: dict[str, list[int]] = {opener: [] for opener in _OPENERS.values()}
    partners = {}
    for index, token in enumerate(tokens):
        if token[0] in waiting:
            waiting[token[0]].append(index)
        elif token[0] in _OPENERS and (openers := waiting[_OPENERS[token[0]]]):
            partners[openers.pop()] = index
    return partners
