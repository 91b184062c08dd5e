"""The order of terms in plain text."""

import pytest

from symcheck.syntax import arithmetic


def read(text):
    return arithmetic.exact(text, arithmetic.declaring({}))


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ("-c + 1", "1 - c"),
        ("-k21 + ka", "ka - k21"),
        ("c - 1", "c - 1"),
        ("-a - b", "-a - b"),
        ("rho^3 + rho + rho^2 + 1", "1 + rho + rho^2 + rho^3"),
        ("a^2*t^2/2 + a*t + 1", "1 + a*t + a^2*t^2/2"),
        ("a^2/b^2 + a/b + 1", "1 + a/b + a^2/b^2"),
        ("c^2 - 2*c + 1", "1 - 2*c + c^2"),
        ("1/(2*c + 1)", "1/(1 + 2*c)"),
        ("1 + N", "N + 1"),
        ("1 + 2*D", "2*D + 1"),
        ("-D + 1", "1 - D"),
        ("1 - D + T", "T - D + 1"),
        ("a10 + a2 + a1", "a1 + a2 + a10"),
        ("c - 2*a10*a9^2/(3*b11*b2)", "c - 2*a9^2*a10/(3*b2*b11)"),
    ],
)
def test_terms_stand_as_in_a_book_and_read_back(given, expected):
    assert arithmetic.written(read(given)) == expected
    assert read(expected) == read(given)
