"""From a workspace to a Formula: the order of its definitions, and what each is called."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace

import sympy
from sympy import Dummy, Expr, Symbol

from symcheck.algebra.finite_sum import indices_in
from symcheck.algebra.workspace import Workspace, nodes_of, used_parts
from symcheck.budget import WorkLimit
from symcheck.formulas.conditions import Prover, independent, nonzero
from symcheck.formulas.formula import Formula
from symcheck.formulas.legend import inline
from symcheck.formulas.short.drafts import ALWAYS, NATURAL, Draft, Note, Notes, Vocabulary
from symcheck.formulas.short.search import shortest

_ROOTS = ("Delta", "omega", "alpha", "beta")  # these keep their names even if they are used once
# For each letter, those that stand in for it if the user has taken it.
_OTHER_LETTERS = {
    "Delta": ["Omega", "Theta"],
    "omega": ["theta", "Omega"],
    "alpha": ["gamma", "kappa", "xi"],
    "beta": ["eta", "zeta", "chi"],
    "rho": ["varrho", "r", "sigma"],
    "x": ["y", "theta", "xi"],
    "s": ["sigma", "Lambda"],
    "q": ["w", "y", "phi"],
    "p": ["pi", "psi"],
    "u": ["v", "y"],
    "c": ["k", "g", "h"],
}


def formula_of(
    workspace: Workspace,
    body: Expr,
    vocabulary: Vocabulary,
    model_parameters: Iterable[Symbol],
    work: WorkLimit,
    never_negative: Prover,
) -> Formula:
    """`work` is what the search for a short form may spend."""
    conditions, parts = workspace.conditions(), used_parts(workspace.parts, body)
    positive = [condition.rhs - condition.lhs for condition in conditions if not isinstance(condition, sympy.Ne)]
    notes = Notes(replace(vocabulary, positive=positive))
    for part in parts:
        price = ALWAYS if part.name in _ROOTS else NATURAL
        notes.of_parts[part] = Note(part.name, workspace.meanings.get(part, ""), price)
    draft = shortest(Draft(parts, body), notes, work)
    model_names = tuple(symbol.name for symbol in (*model_parameters, *workspace.parameters))
    ordered = _in_order(draft.parts, notes)
    names = _names_of(ordered, draft, notes, model_names)
    definitions = {names[part]: expr.xreplace(names) for part, expr in ordered.items()}
    meanings = {names[part]: notes.of(part).meaning for part in ordered}
    rates = {*vocabulary.rates, *(names[part] for part in ordered if notes.of(part).letter in ("s", "alpha", "beta"))}
    meanings = {name: words or _decay_words(definitions[name], rates) for name, words in meanings.items()}
    return Formula(
        tuple(definitions.items()),
        draft.body.xreplace(names),
        independent([*conditions, *nonzero(draft.divisors)], never_negative),
        model_names,
        tuple((name, words) for name, words in meanings.items() if words),
        _plainly_real(workspace, parts, body),
    )


def _decay_words(expr: Expr, rates: set[Symbol]) -> str:
    """For exp(-rate * time); otherwise nothing."""
    if expr.func is not sympy.exp:
        return ""
    time, rate = (-expr.args[0]).as_independent(*rates, as_Add=False)
    if not time.is_positive or not rate.free_symbols or not rate.free_symbols <= rates:
        return ""
    return f"the share that is left after the time {inline(time)} of what decays at the rate {inline(rate)}"


def _plainly_real(workspace: Workspace, parts: Mapping[Dummy, Expr], body: Expr) -> Formula | None:
    if not parts.keys() & workspace.real_forms.keys():
        return None
    forms = {name: workspace.real_forms.get(name, expr) for name, expr in workspace.parts.items()}
    return Formula(tuple(used_parts(forms, body).items()), body, ())


def _in_order(parts: Mapping[Dummy, Expr], notes: Notes) -> dict[Dummy, Expr]:
    """The user's names, then other rational functions, then roots, then the rest; each after those that it uses."""
    stages: dict[Expr, int] = {}
    for name, expr in parts.items():
        nodes = list(nodes_of(expr))
        own = 3 if any(node.is_Function for node in nodes) else 2 if name.name in _ROOTS else 1
        stages[name] = max(0 if notes.of(name).is_users else own, *(stages.get(node, 0) for node in nodes))
    return dict(sorted(parts.items(), key=lambda part: stages[part[0]]))


def _names_of(
    parts: Mapping[Dummy, Expr], draft: Draft, notes: Notes, model_names: Iterable[str]
) -> dict[Dummy, Symbol]:
    users = [*model_names, *(note.letter for note, _ in notes.vocabulary.lets)]
    taken = {name.replace("_", "").replace("Δ", "Delta") for name in users}
    taken |= {index.name for index in indices_in(draft.expressions)}
    letters = {part: _letter(expr, notes.of(part)) for part, expr in parts.items() if not notes.of(part).is_users}
    stems = {name.rstrip("0123456789") for name in taken}
    supplies = {}
    for letter, count in Counter(letters.values()).items():
        choices = [letter, *(other for other in _OTHER_LETTERS.get(letter, "ghkwy") if other not in letters.values())]
        stem = next((choice for choice in choices if choice not in stems), letter)
        supplies[letter] = _numbered(stem, count == 1 and stem not in stems, taken)
        stems.add(stem)
    return {part: Symbol(next(supplies[letters[part]]) if part in letters else notes.of(part).letter) for part in parts}


def _letter(expr: Expr, note: Note) -> str:
    return "q" if note.letter == "c" and expr.func is sympy.exp else note.letter


def _numbered(stem: str, alone: bool, taken: set[str]) -> Iterator[str]:
    for name in [stem] if alone else (f"{stem}_{number}" for number in itertools.count(1)):
        if name.replace("_", "") not in taken:
            taken.add(name.replace("_", ""))
            yield name
