"""A chain as PRISM source, for checking symcheck against PRISM or Storm."""

from __future__ import annotations

import operator
import re
from collections.abc import Iterable, Iterator

import numpy as np
import sympy
from sympy import Expr
from sympy.printing.str import StrPrinter

from symcheck.errors import InputError, warn
from symcheck.formats.prism.syntax import OTHER_TYPES
from symcheck.models.ctmc import CTMC, table_of
from symcheck.models.rewards import Reward, parameters_with, rewards_to_write
from symcheck.models.table import NO_ACTION, ChainTable
from symcheck.syntax.text import ascii_name

_KEYWORDS = """A C E F G I P R S U W X atLeastOneOf atMostOneOf bool ceil clock const csg ctmc double endinit
endinvariant endobservables endplayer endrewards endsystem exactlyOneOf filter floor formula func global init int
invariant label log mod module observable observables of player pow prob rate rewards round stochastic system tsg"""
_EXTREMES = ("min", "max", "minmin", "minmax", "maxmin", "maxmax")
_RESERVED = {
    *_KEYWORDS.split(),
    *OTHER_TYPES.split("|"),
    *(operator + extreme for operator in ("", "P", "R") for extreme in _EXTREMES),
}
# Storm finds these at the start of a longer name: to it, the rate `true1` is 1.
_RESERVED_STARTS = ("true", "false")


class _Printer(StrPrinter):
    def _print_Pow(self, expr: Expr, rational: bool = False) -> str:
        power = (
            f"pow({self._print(expr.base)}, {abs(expr.exp)})" if abs(expr.exp) > 1 else f"({self._print(expr.base)})"
        )
        return power if expr.exp > 0 else f"(1/{power})"


def _rate(expr: Expr) -> str:
    """PRISM's integers have 32 bits, so longer ones are written as doubles."""
    return re.sub(r"(?<![\w.])\d{10,}", r"\g<0>.0", _Printer().doprint(expr))


def _legal(names: Iterable[str], taken: set[str]) -> dict[str, str]:
    """Names that both tools accept, which are added to `taken`. Those that can stay as they are choose first."""
    plain = {name: _without_keywords(ascii_name(name)) for name in names}
    for name in sorted(plain, key=lambda name: plain[name] != name or name in taken):
        while plain[name] in taken:
            plain[name] += "_"
        taken.add(plain[name])
    return plain


def _without_keywords(name: str) -> str:
    name = name.replace("endmodule", "end_module")  # Storm ends a module there, even within a name
    return f"x_{name}" if name.startswith(_RESERVED_STARTS) else name


def write_prism(chain: CTMC) -> str:
    table, taken = table_of(chain), set(_RESERVED)
    if table.timers:
        raise InputError(
            "a chain with timers cannot be written as PRISM, whose CTMCs have no fixed delays; write it as .ctmc",
            table.timers[0].place,
        )
    table.warn_of_unwritten()
    rewards = rewards_to_write(table)
    used = parameters_with(table, rewards)
    parameters = _legal((symbol.name for symbol in used), taken)
    actions = _legal(table.actions, taken)
    variable, start, module = _legal(["s", "start", "chain"], taken).values()
    automatic = {"init": np.isin(np.arange(len(table.states)), list(table.initial)), "deadlock": table.never_left()}
    own = [name for name, mask in table.labels.items() if not np.array_equal(mask, automatic.get(name, ()))]
    labels = _legal(own, {*_RESERVED, "deadlock"})
    named = (reward.name for number, reward in enumerate(rewards, 1) if reward.name != str(number))
    reward_names = _legal(named, set(_RESERVED))
    symbols = {symbol: sympy.Symbol(parameters[symbol.name]) for symbol in used}
    rates = [_rate(rate.xreplace(symbols)) for rate in table.rates]

    lines = ["ctmc", ""]
    lines += [
        f"// {old!a} is called {new} here"
        for names in (parameters, actions, labels, reward_names)
        for old, new in names.items()
        if old != new
    ]
    lines += [f"const double {name};" for name in parameters.values()]
    if table.any_start:
        first = ""
    elif len(table.initial) == 1:
        first = f" init {next(iter(table.initial))}"
    else:
        first = f" init {start}"
        weights = ", ".join(
            f"{start}={state}: {_rate(weight.xreplace(symbols))}" for state, weight in table.initial.items()
        )
        lines.append(f"const int {start}; // weight the results as {weights}")
        warn(f"PRISM has no initial distributions; run it once for each start, and weight the results as {weights}")
    lines += ["", f"module {module}", f"  {variable} : [0..{max(len(table.states) - 1, 1)}]{first};"]
    for row in np.argsort(table.sources, kind="stable"):
        action = "" if table.action_index[row] == NO_ACTION else actions[table.actions[table.action_index[row]]]
        jump = (
            f"{variable}={table.sources[row]} -> {rates[table.rate_index[row]]} : ({variable}'={table.targets[row]});"
        )
        lines.append(f"  [{action}] {jump} // {table.jump(row)!a}")
    lines += ["endmodule", ""]
    if table.any_start:
        lines += [f"init {_membership(variable, automatic['init'])} endinit", ""]
    lines += [f'label "{new}" = {_membership(variable, table.labels[old])};' for old, new in labels.items()]
    for reward in rewards:
        lines += ["", f'rewards "{reward_names[reward.name]}"' if reward.name in reward_names else "rewards"]
        for earner, states, amount in list(_items(reward, table)) or [(None, None, sympy.S.Zero)]:
            head = "" if earner is None else f"[{actions.get(earner, '')}] "
            guard = "true" if states is None else _among(variable, states)
            lines.append(f"  {head}{guard} : {_rate(amount.xreplace(symbols))};")
        lines.append("endrewards")
    return "\n".join(lines) + "\n"


def _items(reward: Reward, table: ChainTable) -> Iterator[tuple[str | None, list[int] | None, Expr]]:
    """Each item's action, its states unless it holds in all, and its amount."""
    for action in (None, *table.actions, ""):
        if action is None:
            amounts = {state: reward.values[index] for state, index in enumerate(reward.state_index.tolist())}
        else:
            amounts = _per_source(reward, table, table.rows_with(action))
        holders: dict[Expr, list[int]] = {}
        for state, amount in sorted(amounts.items()):
            holders.setdefault(amount, []).append(state)
        for amount, states in holders.items():
            if amount != 0:
                yield action, states if len(holders) > 1 else None, amount


def _per_source(reward: Reward, table: ChainTable, rows: np.ndarray) -> dict[int, Expr]:
    """What these transitions earn, by the state that they leave. In PRISM it cannot depend on the target."""
    if not reward.transition_index[rows].any():
        return {}
    leaving: dict[int, list[int]] = {}
    for row, source in zip(rows.tolist(), table.sources[rows].tolist(), strict=True):
        leaving.setdefault(source, []).append(row)
    amounts, averaged = {}, False
    for source, own in leaving.items():
        earned = [reward.values[index] for index in reward.transition_index[own]]
        if len(set(earned)) == 1:
            amounts[source] = earned[0]
        else:
            rates = [table.rates[index] for index in table.rate_index[own]]
            amounts[source] = sympy.Add(*map(operator.mul, rates, earned)) / sympy.Add(*rates)
            averaged = True
    if averaged:
        warn(
            f'the reward "{reward.name}" depends on the target of a jump, which PRISM cannot say; its average over '
            "the targets is written, which keeps R queries but not variances or means over accepted runs"
        )
    return amounts


def _membership(variable: str, mask: np.ndarray) -> str:
    return _among(variable, np.flatnonzero(mask).tolist())


def _among(variable: str, states: list[int]) -> str:
    """A condition that holds in these ascending states, with one term for each run of them."""
    runs: list[list[int]] = []
    for state in states:
        if runs and runs[-1][1] == state:
            runs[-1][1] += 1
        else:
            runs.append([state, state + 1])
    terms = (
        f"{variable}={low}" if high == low + 1 else f"({variable}>={low} & {variable}<{high})" for low, high in runs
    )
    return " | ".join(terms) or "false"
