"""`help()` is enough to use any public name. The examples themselves run as doctests."""

import doctest
import inspect
import typing

import pytest

import symcheck
from symcheck.analysis.construction import Construction
from symcheck.analysis.crossing import Crossing
from symcheck.analysis.qualitative import Qualitative, WitnessStep
from symcheck.analysis.requirements import Verdict
from symcheck.analysis.sensitivity import Sensitivity
from symcheck.analysis.sweeps import Sweep, SweepRow

RETURNED = [Construction, Crossing, Qualitative, Sensitivity, Sweep, SweepRow, Verdict, WitnessStep]


def with_members(subjects):
    """Each subject, and the public methods and properties that symcheck gives to the classes among them."""
    found = {}
    for subject in subjects:
        found[subject.__name__] = subject
        if not inspect.isclass(subject):
            continue
        for name, member in vars(subject).items():
            member = getattr(member, "__func__", member)
            is_code = hasattr(member, "__get__")
            if is_code and not name.startswith("_") and not added_by_sympy(subject, name):
                found[f"{subject.__name__}.{name}"] = member
    return found


def added_by_sympy(owner, name):
    """SymPy copies its assumptions, such as `is_real`, into each subclass."""
    return name.startswith("is_") and f"def {name}(" not in inspect.getsource(owner)


PUBLIC = with_members(getattr(symcheck, name) for name in symcheck.__all__)
DOCUMENTED = PUBLIC | with_members(RETURNED)


@pytest.mark.parametrize("name", DOCUMENTED)
def test_has_a_docstring(name):
    text = DOCUMENTED[name].__doc__
    assert text
    assert not text.startswith(f"{name}("), "this is only the signature that a dataclass fills in"


@pytest.mark.parametrize("name", [name for name, subject in PUBLIC.items() if callable(subject)])
def test_has_an_example(name):
    examples = doctest.DocTestParser().get_examples(PUBLIC[name].__doc__ or "")
    assert any(example.want for example in examples)
    assert not any(example.options.get(doctest.SKIP) for example in examples)


@pytest.mark.parametrize("name", [name for name, subject in PUBLIC.items() if inspect.isfunction(subject)])
def test_says_what_type_it_returns(name):
    assert PUBLIC[name].__annotations__["return"] not in ("Any", typing.Any)
