"""An assumption is proposed only if it may lead to a formula."""

import pytest

import symcheck

WATCHDOGS = symcheck.parse("""
clocks x, y
parameters A, B
initial q
accept yes
q -> q on @left if x < A & y < B reset x
q -> q on @right if x < A & y < B reset y
q -> yes on @finish if x < A & y < B
""")
LOOPS = symcheck.parse("parameters a, b\ninitial s\ns -> s : a @left\ns -> s : b @right\ns -> t : 1 @finish")


@pytest.mark.parametrize("assume", [None, "A < B"])
def test_clocks_that_restart_in_turn_are_named_at_once(assume):
    result = symcheck.check(LOOPS, WATCHDOGS, assume=assume)
    for each in (result, result.mean("time")):
        assert "x and y are reset in turn" in each.reason
        assert "--assume" not in each.reason


def test_without_the_cycle_the_proposal_leads_to_a_formula():
    chain = symcheck.parse("initial s\ns -> t : 1 @left\nt -> u : 1 @right\nu -> v : 1 @finish")
    assert '--assume "A < B"' in symcheck.check(chain, WATCHDOGS).reason
    assert symcheck.check(chain, WATCHDOGS, assume="2*A < B").reason is None


def test_a_rate_of_zero_breaks_the_cycle():
    assert "reset in turn" not in (symcheck.check(LOOPS, WATCHDOGS, {"b": 0}).reason or "")
