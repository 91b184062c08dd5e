"""Reading and writing models in any supported format."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import Any

from symcheck import limits
from symcheck.errors import InputError, Place, shortened
from symcheck.files import PathLike, write_whole
from symcheck.formats.ctmc import parse_ctmc, write_ctmc
from symcheck.formats.drn import parse_drn
from symcheck.formats.dta import parse_dta, write_dta
from symcheck.formats.explicit import combined_export, parse_tra
from symcheck.formats.greatspn.reader import is_greatspn
from symcheck.formats.jani.document import looks_like_json
from symcheck.formats.jani.reader import parse_jani
from symcheck.formats.network.constants import Settings
from symcheck.formats.network.deferral import chain_on_demand
from symcheck.formats.prism.reader import parse_prism
from symcheck.formats.prism.syntax import OTHER_TYPES
from symcheck.formats.prism.writer import write_prism
from symcheck.formats.queries.properties import Properties, is_property_file, read_properties
from symcheck.formats.rows import too_many_states
from symcheck.models.ctmc import CTMC
from symcheck.models.dta import DTA
from symcheck.syntax.arithmetic import name_of
from symcheck.syntax.text import clean, read_verbatim, statements

_SUFFIXES = {
    ".ctmc": "ctmc",
    ".dta": "dta",
    ".prism": "prism",
    ".sm": "prism",
    ".pm": "prism",
    ".nm": "prism",
    ".tra": "tra",
    ".drn": "drn",
    ".jani": "jani",
}


@dataclass(frozen=True)
class Reading:
    """How to read a model. Constants that are only `offered` may name parameters, which then stay symbolic."""

    constants: Mapping[str, Any] = field(default_factory=dict)
    symbolic: tuple[str, ...] = ()
    labels: Path | None = None
    most_states: int = limits.STATES
    offered: bool = False
    errors_may_wait: bool = False  # until the states that have them are needed

    @classmethod
    def of(
        cls, constants: Mapping[Any, Any] | None, symbolic: Iterable[Any], labels: PathLike | None, most_states: int
    ) -> Reading:
        names = tuple(
            map(name_of, symbolic if isinstance(symbolic, Iterable) and not isinstance(symbolic, str) else [symbolic])
        )
        return cls(
            {name_of(key): value for key, value in (constants or {}).items()},
            names,
            Path(labels) if labels else None,
            most_states,
        )

    def file(self, path: Path) -> CTMC | DTA:
        _refuse_by_name(path)
        return self.text(read_verbatim(path), str(path), path)

    def text(self, verbatim: str, file: str, path: Path | None = None) -> CTMC | DTA:
        by_suffix = _SUFFIXES.get(path.suffix.lower()) if path else None
        # Cleaning would change JANI's operators, and could end its strings early.
        is_jani = by_suffix == "jani" or looks_like_json(verbatim)
        text = verbatim if is_jani else clean(verbatim)
        kind = "jani" if is_jani else _format_of(text, file, by_suffix)
        if self.labels and kind != "tra":
            raise InputError("a separate label file goes only with a .tra file", Place(file))
        settings = Settings(self.constants, self.symbolic, self.offered)
        if kind == "jani":
            return parse_jani(text, file, settings, self.most_states)
        if kind == "prism":
            return chain_on_demand(parse_prism(text, file, settings), self.most_states, file, self.errors_may_wait)
        if self.symbolic or (self.constants and not self.offered):
            raise InputError(
                "only PRISM and JANI models have constants; give a parameter its value when checking", Place(file)
            )
        if kind == "tra":
            return parse_tra(text, file, path, self.labels, self.most_states)
        if kind == "dta":
            return parse_dta(text, file)
        chain = parse_drn(text, file, self.most_states) if kind == "drn" else parse_ctmc(text, file)
        if len(chain.states) > self.most_states:
            raise too_many_states(self.most_states, Place(file))
        return chain


def _refuse_by_name(path: Path) -> None:
    """Exports that would otherwise be called malformed."""
    name = path.name.lower()
    if name.endswith(".pexp"):
        raise combined_export(Place(str(path)))
    if name.endswith((".umb", ".umb.gz", ".umb.xz")):
        raise InputError(
            "the binary .umb format is not supported; export the model as .drn, or as .tra and .lab", Place(str(path))
        )


def _format_of(text: str, file: str, by_suffix: str | None) -> str:
    """What the text unmistakably is; otherwise what its name says; otherwise what it most resembles."""
    opening = "\n".join(line for line, _ in islice(statements(text, file), 2000)).lower()
    if not opening:
        raise InputError("the file is empty", Place(file))
    if by_suffix in ("prism", "tra", "drn"):
        return by_suffix
    if is_greatspn(text):
        return "dta"

    def has(pattern: str) -> bool:
        return bool(re.search(pattern, opening, re.MULTILINE))

    if has(r"\A@type"):
        return "drn"
    if has(r"(^|\s)module +\w") and has(r"(^|[\s;\]])endmodule\s*$"):
        return "prism"
    automaton = has(r"^(accept|muller|buchi|büchi|clocks?)\b(?! *(->|→))")
    chain = has(r'^(\w+|"[^"]*") *(->|→) *(\w+|"[^"]*") *:')
    if automaton != chain:
        return "dta" if automaton else "ctmc"
    if by_suffix:
        return by_suffix
    if has(r"\A(\d+ +\d+|states +\d+\ntransitions.*|ctmc\n\d.*)$"):
        return "tra"
    if has(rf"\A(ctmc|stochastic|{OTHER_TYPES})\b(?! *(->|→))"):
        return "prism"
    if has(r"->|→|^initial\b"):
        return "dta" if automaton else "ctmc"
    raise InputError(f"this is none of the formats that symcheck reads ({', '.join(_SUFFIXES)})", Place(file))


def load(
    path: PathLike,
    constants: Mapping[Any, Any] | None = None,
    *,
    symbolic: Iterable[Any] = (),
    labels: PathLike | None = None,
    max_states: int = limits.STATES,
) -> CTMC | DTA | Properties:
    r"""Read a chain, an automaton or a file of properties.

    Parameters
    ----------
    path
        The file: `.ctmc`, PRISM, JANI, `.tra` or `.drn`; `.dta`; or `.props`, `.csl` or `.pctl`.
        Its content and its suffix tell the format.
    constants
        Values for the undefined constants of a PRISM or JANI model. Those that shape the state space need one.
    symbolic
        Constants that such a model defines, to be kept symbolic instead.
    labels
        The label file of a `.tra` file, if it is not beside it.
    max_states
        Reading stops with an error past this many states.

    Returns
    -------
    CTMC, DTA or Properties
        Whichever the file holds. Properties are picked by name or by number from 1, and serve as specifications.
        A JANI file gives a chain, whose `properties` are the file's.

    Raises
    ------
    InputError
        If the file cannot be read, is malformed, or uses what is not supported. The message gives the place.

    Examples
    --------
    >>> import pathlib, symcheck, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "repair.ctmc")
    ...     _ = path.write_text("initial up\nup -> down : 2\ndown -> up : 3")
    ...     symcheck.load(path)
    <CTMC: 2 states, 2 transitions>
    """
    reading = Reading.of(constants, symbolic, labels, max_states)
    if is_property_file(Path(path).name):
        return read_properties(Path(path), reading.constants, reading.symbolic, offered=False)
    return reading.file(Path(path))


def parse(
    text: str,
    constants: Mapping[Any, Any] | None = None,
    *,
    symbolic: Iterable[Any] = (),
    max_states: int = limits.STATES,
) -> CTMC | DTA:
    r"""Read a chain or an automaton from the text of a file. The other arguments and the errors are those of `load`.

    Examples
    --------
    >>> import symcheck
    >>> symcheck.parse("initial up\nup -> down : 2\ndown -> up : 3")
    <CTMC: 2 states, 2 transitions>
    """
    if not isinstance(text, str):
        raise InputError(f"parse takes a model's text, not {shortened(repr(text))}; symcheck.load reads a file")
    return Reading.of(constants, symbolic, None, max_states).text(text, "<text>")


def dumps(model: CTMC | DTA, format: str | None = None) -> str:
    """A model as the text of a file: `ctmc` or `prism` for a chain, `dta` for an automaton.
    The default is `ctmc` or `dta`. Raises InputError if the format cannot hold the model.

    Examples
    --------
    >>> import symcheck
    >>> chain = symcheck.CTMC([("up", "down", "a")], "up", {"down": ["down"]})
    >>> symcheck.parse(symcheck.dumps(chain)) == chain
    True
    """
    if isinstance(model, CTMC) and format in (None, "ctmc", "prism"):
        return write_prism(model) if format == "prism" else write_ctmc(model)
    if isinstance(model, DTA) and format in (None, "dta"):
        return write_dta(model)
    raise InputError(
        f"cannot write {shortened(repr(model))} as {format}; chains go to .ctmc or .prism, and automata to .dta"
    )


def save(model: CTMC | DTA, path: PathLike) -> None:
    """Write a model in the format that the file's suffix names: `.ctmc` or `.prism` for a chain, or `.dta`.

    Raises InputError if the format cannot hold the model, or the file cannot be written.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import symcheck
    >>> chain = symcheck.CTMC([("up", "down", "a")], "up", {"down": ["down"]})
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     symcheck.save(chain, pathlib.Path(folder, "failure.ctmc"))
    ...     symcheck.load(pathlib.Path(folder, "failure.ctmc")) == chain
    True
    """
    suffix = Path(path).suffix.lower()
    write_whole(path, dumps(model, _SUFFIXES.get(suffix, suffix or None)))
