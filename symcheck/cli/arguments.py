"""The command line's grammar. Nothing heavy is imported here."""

from __future__ import annotations

import argparse
from collections.abc import Sequence
from typing import Any, NoReturn

from symcheck import __version__, limits
from symcheck.errors import InputError

_EPILOG = "exit status: 0 answered, 1 a requirement does not hold, 2 bad input, 3 no answer within the limits"
_RANGE = "NAME=FROM:TO[:POINTS[:log]] or NAME=V1,V2,..."


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see '{self.prog} --help')")


def build() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="symcheck",
        description="How likely is a continuous-time Markov chain to satisfy a timed automaton or a query?",
        epilog=_EPILOG,
    )
    parser.add_argument("--version", action="version", version=f"symcheck {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)

    def command(name: str, module: str, summary: str, aliases: Sequence[str] = ()) -> Any:
        description = f"{summary[0].upper()}{summary[1:]}."
        sub = commands.add_parser(name, aliases=aliases, help=summary, description=description, epilog=_EPILOG)
        sub.set_defaults(command=name)  # also under an alias
        sub.set_defaults(module=module, engine="auto", budget=30.0, diff=[], within=None, disabled="reject", spec=None)
        sub.set_defaults(mean=None, variance=None, moment=None, laplace=None, assume=None, over=[])
        sub.add_argument("model", metavar="MODEL", help="a .ctmc, PRISM, JANI, .tra or .drn file")
        # With nargs="?", argparse would not find a SPEC that comes after an option.
        sub.add_argument(
            "spec", metavar="[SPEC]", help="a .dta file, a query, or a property file; default: a JANI model's own"
        ).required = False
        sub.add_argument("--property", metavar="NAME|NUMBER", help="one property of the file, numbered from 1")
        sub.add_argument(
            "--disabled", choices=["reject", "wait"], help="what a jump that no edge allows does (default: reject)"
        )
        sub.add_argument("--within", metavar="T", help="count only acceptance by this time")
        sub.add_argument(
            "--assume",
            action="append",
            metavar="ORDER",
            help="an order of the time bounds, such as '2*D < T < 3*D'",
        )
        sub.add_argument(
            "--set",
            action="append",
            default=[],
            metavar="NAME=VALUE,...",
            help="values of parameters, and of the constants of a model or a property file",
        )
        sub.add_argument(
            "--symbolic", action="append", default=[], metavar="NAME,...", help="defined constants to keep symbolic"
        )
        sub.add_argument("--labels", metavar="FILE", help="the label file of a .tra file")
        sub.add_argument(
            "--max-states",
            type=int,
            default=limits.STATES,
            metavar="N",
            help="stop reading past this many states (default: %(default)s)",
        )
        return sub

    def statistics(sub: Any) -> None:
        group = sub.add_argument_group(
            "what a run has earned when it is accepted, given that it is",
            "NAME is a reward, a label, a state, an action, or time",
        ).add_mutually_exclusive_group()
        group.add_argument("--mean", metavar="NAME", help="its mean")
        group.add_argument("--variance", metavar="NAME", help="its variance")
        group.add_argument("--moment", metavar="NAME,ORDER", help="the mean of a power of it")
        group.add_argument("--laplace", metavar="NAME,SYMBOL", help="the mean of exp(-SYMBOL * it)")

    def precision(sub: Any, digits: int) -> None:
        sub.add_argument(
            "--digits", type=int, default=digits, metavar="N", help="significant digits (default: %(default)s)"
        )

    def engines(sub: Any) -> None:
        sub.add_argument("--engine", choices=["auto", "exact", "numeric", "mpmath"], help="default: auto")

    def derivatives(sub: Any) -> None:
        sub.add_argument(
            "--diff", action="append", metavar="NAME,...", help="differentiate; repeat a name for a higher order"
        )

    def solving(sub: Any, digits: int, diff: bool = True) -> None:
        statistics(sub)
        precision(sub, digits)
        engines(sub)
        sub.add_argument("--budget", type=float, metavar="SECONDS", help="time allowed for a closed form (default: 30)")
        if diff:
            derivatives(sub)

    def workers(sub: Any) -> None:
        group = sub.add_mutually_exclusive_group()
        group.add_argument("--jobs", type=int, default=1, metavar="N", help="local processes (default: 1)")
        group.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler")

    def searching(sub: Any) -> None:
        sub.add_argument(
            "--over", action="append", required=True, metavar="NAME=LOW:HIGH", help="a parameter's range; up to three"
        )
        statistics(sub)
        engines(sub)
        derivatives(sub)
        sub.add_argument(
            "--budget",
            dest="search_budget",
            type=float,
            default=600.0,
            metavar="SECONDS",
            help="time allowed for the whole search (default: 600)",
        )
        workers(sub)
        formats(sub, "text", "latex", "json")

    def formats(sub: Any, *choices: str, by_suffix: bool = False) -> None:
        default = f"that of the output file's suffix, or {choices[0]}" if by_suffix else choices[0]
        sub.add_argument(
            "--format", choices=choices, default=None if by_suffix else choices[0], help=f"default: {default}"
        )

    def output(sub: Any, required: bool = False) -> None:
        sub.add_argument(
            "-o", "--output", metavar="FILE", required=required, help=None if required else "default: standard output"
        )

    sub = command("check", "checking", "a probability, a mean or the answer to a query, as a formula or as a number")
    solving(sub, 15)
    sub.add_argument("--require", metavar="'>=VALUE'", help="decide this requirement by proof")
    sub.add_argument("--explain", action="store_true", help="say in words what each named part of a formula is")
    formats(sub, "text", "latex", "json", "python", "mathematica")

    sub = command("sensitivity", "answers", "rank the parameters by their effect at the values set")
    solving(sub, 6, diff=False)
    formats(sub, "text", "json")

    sub = command("solve", "answers", "the value of a parameter at which the answer crosses a target")
    sub.add_argument("--for", dest="unknown", required=True, metavar="NAME", help="the parameter to solve for")
    sub.add_argument("--target", required=True, metavar="VALUE", help="the value to reach")
    sub.add_argument("--between", required=True, metavar="LOW,HIGH", help="the range to search")
    solving(sub, 15)
    formats(sub, "text", "json")

    sub = command("optimise", "designing", "the proven maximum or minimum over a box of values", aliases=["optimize"])
    searching(sub)
    sub.add_argument("--minimise", "--minimize", action="store_true", help="the minimum instead of the maximum")
    precision(sub, 15)

    sub = command("partition", "designing", "the parts of a box in which a requirement is proven true or false")
    searching(sub)
    sub.add_argument("--require", metavar="'>=VALUE'", help="default: the query's own threshold")
    sub.add_argument(
        "--coverage", default="0.95", metavar="SHARE", help="the share of the volume to decide (default: %(default)s)"
    )
    sub.add_argument(
        "-o", "--output", metavar="FILE", help="the map as .png, .svg, .pdf or .eps, or the boxes as .json or .csv"
    )

    sub = command("qualitative", "answers", "zero, one or in between, with witness paths")
    formats(sub, "text", "json")

    sub = command("simulate", "answers", "an estimate from random paths, with a confidence interval")
    statistics(sub)
    sub.add_argument("--runs", type=float, default=100_000, metavar="N", help="default: %(default)s")
    sub.add_argument("--seed", type=int, default=0, metavar="N", help="default: %(default)s")
    sub.add_argument("--confidence", type=float, default=0.99, metavar="P", help="default: %(default)s")
    sub.add_argument(
        "--steps", type=int, metavar="N", help="most jumps in a run (default: 20000; 3200 for Muller and Büchi)"
    )
    formats(sub, "text", "json")

    sub = command("equations", "documents", "the Volterra, PDE or linear system")
    sub.add_argument("--kind", choices=["volterra", "pde", "linear"], help="default: the Volterra system and the PDE")
    sub.add_argument("--iterate", type=int, metavar="N", help="the probability of acceptance within N jumps instead")
    formats(sub, "text", "latex")

    sub = command("derive", "documents", "the worked derivation, as LaTeX or Markdown")
    statistics(sub)
    output(sub)
    formats(sub, "latex", "markdown", by_suffix=True)
    sub.add_argument(
        "--at", action="append", default=[], metavar="NAME=VALUE,...", help="the values for the numeric check"
    )
    sub.add_argument("--budget", type=float, metavar="SECONDS", help="time allowed for a closed form (default: 30)")

    sub = command("draw", "documents", "a picture of a chain, an automaton, their product or its region graph")
    sub.add_argument(
        "--what", choices=["chain", "automaton", "product", "regions"], help="default: regions, or the one model given"
    )
    sub.add_argument("--unpruned", action="store_true", help="keep the vertices that cannot reach acceptance")
    output(sub)
    formats(sub, "dot", "svg", "pdf", "png", "tikz", by_suffix=True)

    sub = command("plot", "documents", "curves or a heat map over one or two parameters, or a chart of sensitivities")
    sub.add_argument("--over", action="append", default=[], metavar="RANGE", help=_RANGE)
    sub.add_argument("--sensitivity", action="store_true", help="a bar chart of the elasticities at the values set")
    output(sub, required=True)
    solving(sub, 6)

    sub = command("sweep", "sweeping", "a table of values over ranges and grids")
    sub.add_argument("--over", action="append", required=True, metavar="RANGE", help=_RANGE)
    output(sub)
    formats(sub, "csv", "json", by_suffix=True)
    workers(sub)
    solving(sub, 15)

    sub = command("convert", "documents", "write a model as .ctmc, .dta or PRISM source, or a query's automaton")
    output(sub)
    formats(sub, "prism", "ctmc", "dta", by_suffix=True)
    return parser
