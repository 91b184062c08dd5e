"""Models that name several initial states and no distribution."""

import pytest

import symcheck as sc

PRISM = """ctmc module m x : [0..4]; [] x < 2 -> 1 : (x'=x+1); endmodule
init x < 2 endinit label "end" = x = 2;"""
DRN = """@type: CTMC\n@nr_states\n3\n@model
state 0 init\naction 0\n1 : 1\nstate 1 init\naction 0\n2 : 1\nstate 2 end\n"""
AUTOMATON = "clocks x\ninitial q\naccept yes\nq -> yes on end' if x < 1\nq -> q on !end'"
QUERY = 'P=? [ F<=1 "end" ]'


@pytest.fixture(params=["prism", "written", "drn", "tra"])
def chain(request, tmp_path):
    if request.param == "tra":
        (tmp_path / "m.tra").write_text("3 2\n0 1 1\n1 2 1\n")
        (tmp_path / "m.lab").write_text('0="init" 1="end"\n0: 0\n1: 0\n2: 1\n')
        return sc.load(tmp_path / "m.tra")
    if request.param == "written":
        return sc.parse(sc.dumps(sc.parse(DRN), "prism"))
    return sc.parse(PRISM if request.param == "prism" else DRN)


def test_filters_range_over_them(chain):
    assert list(chain.labels["init"]) == list(chain.initial) == list(chain.states[:2])
    # The end is two jumps of rate 1 from the first, and one from the second.
    assert sc.check(chain, 'filter(max, T=? [ F "end" ], "init")').expr == 2
    assert sc.check(chain, 'filter(min, T=? [ F "end" ], "init")').expr == 1


@pytest.mark.parametrize(
    "ask",
    [
        lambda chain: sc.check(chain, QUERY).evaluate(),
        lambda chain: sc.check(chain, sc.parse(AUTOMATON)).evaluate(),
        lambda chain: sc.check(chain, sc.parse(AUTOMATON)).mean().evaluate(),
        lambda chain: sc.simulate(chain, QUERY, runs=10),
        lambda chain: sc.simulate(chain, sc.parse(AUTOMATON), runs=10),
        lambda chain: sc.qualitative(chain, QUERY),
        lambda chain: sc.transient(chain, 1),
        sc.steady_state,
        sc.dumps,
    ],
)
def test_nothing_averages_over_them(chain, ask):
    with pytest.raises(sc.InputError, match="2 initial states"):
        ask(chain)


def test_they_are_no_uniform_distribution():
    chain = sc.parse(DRN)
    assert chain != sc.CTMC(chain.transitions(), chain.initial, chain.labels)


def test_a_large_space_is_searched_from_all_of_them():
    chain = sc.parse("ctmc module m x : [0..99999]; [] mod(x, 10) = 0 -> (x'=x+1); endmodule init x=0 | x=500 endinit")
    assert list(chain.states) == ["(0)", "(1)", "(500)", "(501)"]
