"""How likely is a continuous-time Markov chain to satisfy a timed automaton? As a formula, or to any precision.

Build a `CTMC` and perhaps a `DTA`, or `load` them from files; `check` then gives a `Result` to ask questions of.
Only the names in `__all__` are public. They load on first use, so that the command line starts without SymPy.

Examples
--------
>>> import symcheck
>>> chain = symcheck.CTMC([("up", "down", "a")], "up", {"down": ["down"]})
>>> result = symcheck.check(chain, 'P=? [ F<=T "down" ]')
>>> result.expr
1 - exp(-T*a)
"""

from importlib import import_module
from typing import TYPE_CHECKING

__version__ = "0.1.0"

if TYPE_CHECKING:
    from symcheck.algebra.residue_sum import ResidueSum
    from symcheck.analysis.construction import construct
    from symcheck.analysis.qualitative import qualitative
    from symcheck.analysis.result import Result, check
    from symcheck.analysis.sampling import simulate
    from symcheck.analysis.sweeps import sweep
    from symcheck.analysis.transients import expm, steady_state, transient
    from symcheck.analysis.value import Value
    from symcheck.errors import InputError, NoAnswerError, SymcheckError, SymcheckWarning
    from symcheck.formats.loading import dumps, load, parse, save
    from symcheck.formulas.formula import Formula
    from symcheck.models.ctmc import CTMC
    from symcheck.models.dta import DTA
    from symcheck.models.pdp import PDP, PDPJump, PDPLocation
    from symcheck.views.derivation import derive
    from symcheck.views.drawing import draw
    from symcheck.views.plots import plot, plot_sensitivities

_MODULES = {
    "formulas.formula": "Formula",
    "algebra.residue_sum": "ResidueSum",
    "analysis.construction": "construct",
    "analysis.qualitative": "qualitative",
    "analysis.result": "Result check",
    "analysis.sampling": "simulate",
    "analysis.sweeps": "sweep",
    "analysis.transients": "expm steady_state transient",
    "analysis.value": "Value",
    "errors": "InputError NoAnswerError SymcheckError SymcheckWarning",
    "formats.loading": "dumps load parse save",
    "models.ctmc": "CTMC",
    "models.dta": "DTA",
    "models.pdp": "PDP PDPJump PDPLocation",
    "views.derivation": "derive",
    "views.drawing": "draw",
    "views.plots": "plot plot_sensitivities",
}

__all__ = [
    "CTMC", "DTA", "PDP", "Formula", "InputError", "NoAnswerError", "PDPJump", "PDPLocation", "ResidueSum", "Result",
    "SymcheckError", "SymcheckWarning", "Value", "check", "construct", "derive", "draw", "dumps", "expm", "load",
    "parse", "plot", "plot_sensitivities", "qualitative", "save", "simulate", "steady_state", "sweep", "transient",
]  # fmt: skip

if not TYPE_CHECKING:

    def __getattr__(name):
        for module, names in _MODULES.items():
            if name in names.split():
                return getattr(import_module(f"symcheck.{module}"), name)
        raise AttributeError(f"module 'symcheck' has no attribute {name!r}")

    def __dir__():
        return [*__all__, "__version__"]
