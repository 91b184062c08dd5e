"""Names and products in LaTeX."""

import itertools
import random
import re

import pytest
import sympy

from symcheck.formulas import tex
from symcheck.syntax import arithmetic, names


def read(text):
    symbols = {name: arithmetic.parameter(name.rstrip("_")) for name in re.findall(r"[^\W\d]\w*", text)}
    return sympy.sympify(text, {**symbols, "exp": sympy.exp, "sqrt": sympy.sqrt})


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("k12", "k_{12}"),
        ("piA", r"\pi_{A}"),
        ("πA", r"\pi_{A}"),
        ("km1", "k_{m1}"),
        ("ka", "k_{a}"),
        ("koff", r"k_{\mathrm{off}}"),
        ("KM", "K_{M}"),
        ("Vmax", r"V_{\mathrm{max}}"),
        ("lambda_1", r"\lambda_{1}"),
        ("λ₁", r"\lambda_{1}"),
        ("lambdaDU", r"\lambda_{\mathrm{DU}}"),
        ("mu2", r"\mu_{2}"),
        ("mu2_a", r"\mu_{2,a}"),
        ("q_1_2", "q_{1,2}"),
        ("r_mu", r"r_{\mu}"),
        ("MTTF", r"\mathrm{MTTF}"),
        ("MAX_COUNT", r"\mathrm{MAX}\_\mathrm{COUNT}"),
        ("repair_rate", r"\mathit{repair}\_\mathit{rate}"),
        ("disk2", r"\mathit{disk}_{2}"),
        *((word, rf"\mathit{{{word}}}") for word in ("up", "pin", "mux", "key", "pivot")),
    ],
)
def test_names(name, expected):
    assert tex.name(name) == expected


def test_different_names_never_look_the_same():
    pieces = ["k", "K", "M", "m", "pi", "π", "A", "_", "1", "₁", "on"]
    texts = {"".join(run) for length in (1, 2, 3) for run in itertools.product(pieces, repeat=length)}
    symbols = [sympy.Symbol(text) for text in texts]
    printer = tex.Typesetter(tex.distinct_spellings(symbols))
    assert len({printer.doprint(symbol) for symbol in symbols}) == len(texts)
    with names.kept_apart(texts):
        assert len(set(map(tex.name, texts))) == len(texts)
    assert tex.name("k1") == tex.name("k_1")


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ("exp(-T*lambda_)", r"e^{-\lambda T}"),
        ("exp(-t*(a + b)/2)", r"e^{-\left(a + b\right) t/2}"),
        ("2*N*D*mu*exp(a)", r"2 N \mu D e^{a}"),
        ("Delta*t", r"\Delta \cdot t"),
        ("delta*t", r"\delta \cdot t"),
        ("Delta**2*t", r"\Delta^{2} \cdot t"),
        ("d*t", r"d \cdot t"),
        ("2*a*rate*t", r"2 a \cdot \mathit{rate} \cdot t"),
        ("mu*(N - 1)*N", r"N \left(N - 1\right) \mu"),
        ("2*rate", r"2 \cdot \mathit{rate}"),
        ("3*2**a", r"3 \cdot 2^{a}"),
        ("3*sqrt(2)", r"3 \sqrt{2}"),
        ("-c + 1", "1 - c"),
        ("-k21 + ka", "k_{a} - k_{21}"),
        ("-(a + b)**2/(3*c)", r"-\frac{\left(a + b\right)^{2}}{3 c}"),
        ("1/(a + b)", r"\frac{1}{a + b}"),
    ],
)
def test_products_and_sums(given, expected):
    assert tex.Typesetter().doprint(read(given)) == expected


def test_a_product_cut_into_pieces_keeps_its_dots():
    pieces = list(tex.Typesetter(longest=2).pieces(read("Delta*t")))
    assert "".join(pieces) == r"\Delta \cdot t"
    assert tex.filled("&", pieces, 2) == [r"& \Delta", r"&\quad{}\times \, t"]


def read_latex(latex):
    """For single letters only, by way of Python's syntax."""
    text = re.sub(r"\\left|\\right|\\Big[lr]|\\,|\{\}", " ", latex).replace(r"\cdot", "*").replace(r"\big/", "/")
    text = text.replace(r"\frac", "F").replace("}{", ")/(").replace("^", "**").translate(str.maketrans("{}[]", "()()"))
    parser = sympy.parsing.sympy_parser
    text = re.sub(r"(?<=[\w)])\s*(?=[A-Za-z(])", "*", text).replace("F*", "")
    return parser.parse_expr(text, {"e": sympy.E, **{letter: sympy.Symbol(letter) for letter in "abdtN"}})


@pytest.mark.parametrize("longest", [1000, 12])
def test_what_is_typeset_has_the_same_value(longest):
    rng, symbols = random.Random(5), sympy.symbols("a b d t N")

    def drawn(depth):
        if not depth:
            return rng.choice([*symbols, sympy.S.One, sympy.Rational(-2, 3), sympy.exp(-symbols[0] * symbols[3] / 2)])
        left, right = drawn(depth - 1), drawn(rng.randrange(depth))
        return rng.choice([left + right, left - right, left * right, -left / (right + 5), (left + 5) ** -2])

    point = {symbol: sympy.Rational(number + 2, 7) for number, symbol in enumerate(symbols)}
    for expr in (drawn(3) for _ in range(60)):
        back = read_latex(" ".join(tex.Typesetter(longest=longest).pieces(expr)))
        assert float(back.subs(point)) == pytest.approx(float(expr.subs(point)), rel=1e-12, abs=1e-14)
