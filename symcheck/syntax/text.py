"""From bytes as people save them to clean text. Every format is read through here."""

from __future__ import annotations

import codecs
import itertools
import re
import unicodedata
from collections.abc import Container, Iterator, Sequence
from pathlib import Path

from symcheck import limits
from symcheck.errors import InputError, Place, shortened, warn
from symcheck.files import read_bytes

NAME = r"[^\W\d]\w*"
IDENTIFIER = r'\w+|"[^"]+"'
ARROW = "->|→"

_SMALL = """alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu
nu xi pi rho sigma tau upsilon phi chi psi omega"""
_CAPITAL = "Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"
GREEK = {
    unicodedata.lookup(
        f"GREEK {'SMALL' if name.islower() else 'CAPITAL'} LETTER {name.upper().replace('MBDA', 'MDA')}"
    ): name
    for name in f"{_SMALL} {_CAPITAL}".split()
}

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]

# One character for one, so that columns in messages stay true.
_LOOKALIKES = {
    "-": "−–‐‑",
    "*": "·⋅×∗",
    "/": "÷∕⁄",
    "'": "′’‘´",
    '"': "“”„",
    "!": "¬",
    "&": "∧",
    "|": "∨",
    "≤": "⩽≦",
    "≥": "⩾≧",
    "→": "⟶",
    "μ": "µ",
    "\n": "\u2028\u2029\x85",
    " ": "\t\v\f\x1a\xa0\u2002\u2003\u2004\u2005\u2006\u2007\u2008\u2009\u200a\u202f\u3000",
    "": "\ufeff\u200b\u200c\u200d\u200e\u200f\u2060\xad",
}
_TRANSLATION = {ord(odd): plain for plain, odds in _LOOKALIKES.items() for odd in odds}
_COMMENT = re.compile(r'("[^"]*")|(?:#|//).*')
_MATHEMATICAL_LETTER = re.compile("[\U0001d400-\U0001d7cb\ufb00-\ufb04]")


def clean(text: str) -> str:
    """Text with plain line ends, spaces and signs."""
    text = re.sub(r"\r+\n|\r", "\n", text) if "\r" in text else text
    text = re.sub(r"\x1b\[[0-9;]*m", "", text)  # colours, copied from a terminal
    if not text.isascii():
        text = unicodedata.normalize("NFC", text)
        text = _MATHEMATICAL_LETTER.sub(lambda match: unicodedata.normalize("NFKC", match[0]), text)
    return text.translate(_TRANSLATION)


def read_text(path: Path) -> str:
    return clean(read_verbatim(path))


def read_verbatim(path: Path) -> str:
    data = read_bytes(path, limits.FILE_BYTES + 1)
    if len(data) > limits.FILE_BYTES:
        raise InputError(f"the file is larger than the limit of {limits.FILE_BYTES:,} bytes", Place(str(path)))
    return _decode(data, str(path))


def _decode(data: bytes, file: str) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None) or _unmarked_encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8":
            raise InputError(f"the file is not valid {encoding.upper()}; save it as UTF-8", Place(file)) from None
        text = data.decode("cp1252", errors="replace")
        if not re.sub(r"(#|//)[^\r\n]*", "", text).isascii():
            place = Place(file, data.count(b"\n", 0, error.start) + 1)
            warn("not UTF-8, so read as Windows-1252; save the file as UTF-8 if names look wrong", place)
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError("this is not a text file: it has a NUL character here", Place(file, line))
    return text


def _unmarked_encoding(data: bytes) -> str:
    """Mostly-ASCII text in UTF-16 has a zero in every other byte."""
    head = data[:2000]
    for offset, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if head[offset::2].count(0) > len(head) / 4:
            return encoding
    return "utf-8"


def statements(text: str, file: str) -> Iterator[tuple[str, Place]]:
    """The lines that say something, without `#` or `//` comments, each with the place where it starts."""
    for number, line in enumerate(text.split("\n"), 1):
        code = _COMMENT.sub(r"\1", line) if "#" in line or "//" in line else line
        if stripped := code.strip():
            yield stripped, Place(file, number, len(code) - len(code.lstrip()) + 1)


def identifier(token: str) -> str:
    """The name that a match of IDENTIFIER spells."""
    return token[1:-1] if token.startswith('"') else token


def spelled(name: str) -> str:
    """A state, location or label as a file spells it: in quotes unless it is one word."""
    if '"' in name or "\n" in name or not name:
        raise InputError(f"the name {name!r} cannot be written to a file")
    return name if re.fullmatch(r"\w+", name) else f'"{name}"'


def names_in(text: str, place: Place, kind: str) -> list[tuple[str, Place]]:
    """The names of a list, separated by commas or spaces and perhaps in braces."""
    if braces := re.fullmatch(r"(\s*\{)(.*)\}\s*", text):
        text, place = braces[2], place.right(braces.end(1))
    pattern = NAME if kind in ("clock", "parameter") else IDENTIFIER
    found = []
    for token in re.finditer(r'"[^"]*"|[^\s,]+', text):
        if not re.fullmatch(pattern, token[0]):
            raise InputError(f"syntax error: {shortened(token[0])!r} is not a {kind} name", place.right(token.start()))
        found.append((identifier(token[0]), place.right(token.start())))
    return found


def ascii_name(name: str) -> str:
    """An identifier for other languages: Greek letters by name, other letters without accents or by code point."""
    plain = "".join(c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
    plain = re.sub(r"[^A-Za-z0-9_]", lambda c: GREEK.get(c[0], "_" if c[0].isascii() else f"u{ord(c[0]):x}"), plain)
    return plain if re.match("[A-Za-z]", plain) else "x" + plain


def unused_name(choices: Sequence[str], taken: Container[str]) -> str:
    """The first choice that is free; failing that, the first choice written twice, three times, and so on."""
    longer = (choices[0] * count for count in itertools.count(2))
    return next(name for name in itertools.chain(choices, longer) if name not in taken)
