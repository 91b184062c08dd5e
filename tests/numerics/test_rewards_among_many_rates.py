"""A reward's positions come after those of all rates, however many there are."""

from fractions import Fraction

import pytest

import symcheck as sc


@pytest.mark.parametrize("stages", [63, 64, 130])
def test_the_mean_time_through_stages_with_a_rate_each(stages):
    chain = sc.parse(f"ctmc module m s : [0..{stages}]; [] s<{stages} -> s+1 : (s'=s+1); endmodule")
    harmonic = sum(Fraction(1, rate) for rate in range(1, stages + 1))
    assert float(sc.check(chain, f"T=? [ F s={stages} ]").evaluate()) == pytest.approx(float(harmonic), rel=1e-12)
