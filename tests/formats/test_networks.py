"""Networks built by hand, with synchronisations that PRISM cannot write."""

import pytest
import sympy

from symcheck.errors import InputError, Place
from symcheck.formats.network.exploration import explored
from symcheck.formats.network.model import UNNAMED, Command, Module, Network, Synchronisation, Variable
from symcheck.syntax.parser import parse_expression


def switching_on(name, action, rate):
    guard, rate, value = (parse_expression(text, Place("test")) for text in (f"{name}=0", rate, "1"))
    return Module(f"{action}er", (Command(action, guard, rate, ((name, value),)),))


def network(*synchronisations, receiver_sets="y"):
    modules = (switching_on("x", "send", "r"), switching_on(receiver_sets, "read", "3"))
    variables = (Variable("x", 0, 1), Variable("y", 0, 1))
    return Network(variables, modules, synchronisations, {"x": 0, "y": 0}, parameters=("r",))


def jumps(*synchronisations):
    chain = explored(network(*synchronisations), 10, "test")
    return {(source, target, sympy.sstr(rate), action) for source, target, rate, action in chain.transitions()}


def test_a_vector_joins_different_actions_and_names_the_result():
    assert jumps(Synchronisation(("send", "read"), "pass")) == {("(0,0)", "(1,1)", "3*r", "pass")}


def test_a_command_serves_in_several_vectors_and_a_result_may_be_unnamed():
    assert jumps(Synchronisation(("send", "read"), "pass"), Synchronisation(("send", None), UNNAMED)) == {
        ("(0,0)", "(1,1)", "3*r", "pass"),
        ("(0,0)", "(1,0)", "r", None),
    }


def test_a_party_without_a_command_for_its_action_blocks():
    assert jumps(Synchronisation(("send", "send"), "pass")) == set()


def test_two_parties_cannot_set_one_variable():
    with pytest.raises(InputError, match="sender and reader both set 'x'"):
        network(Synchronisation(("send", "read"), "pass"), receiver_sets="x")


def test_a_vector_needs_a_party():
    with pytest.raises(InputError, match="no module takes part"):
        network(Synchronisation((None, None), "pass"))
