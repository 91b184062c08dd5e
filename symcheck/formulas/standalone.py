"""The text of an exported Python module. Its own names begin with an underscore, which no parameter's does."""

FORMULA = '''"""A closed form derived by symcheck. It needs only mpmath."""

import mpmath as _mp

_SPARE_BITS = {spare_bits}  # of the first attempt
{aliases}

def {function}({arguments}):
    """The value, to mpmath's current precision. Arguments are positive numbers, or strings such as "1/3".

    Raises ValueError where the formula does not hold, and ArithmeticError if the digits cannot be reached.
    """
    return _value([{arguments}])


def _closed_form({arguments}):
{lines}


def _must_be_positive({arguments}):
    return [{positive}]


def _must_not_be_negative({arguments}):
    return [{not_negative}]
'''

ARITHMETIC = '''

# The rest evaluates the formula in interval arithmetic, at rising precision until the interval is narrow.

_iv = type(_mp.iv)()
_guessing = _mp.mp.clone()
_known_roots = {}  # several sums often run over the same roots
_MOST_BITS = 60000


def _value(arguments):
    wanted = _mp.mp.prec + 4
    most = _MOST_BITS + 2 * wanted
    _iv.prec = wanted
    if not (
        all(_is_bounded(_interval(argument)) for argument in arguments)
        and all(sign > 0 for sign in _signs(_must_be_positive, arguments, most))
        and all(sign >= 0 for sign in _signs(_must_not_be_negative, arguments, most))
    ):
        raise ValueError("the formula does not hold at these values")
    _iv.prec = wanted
    detail = sum(abs(_iv.mag(_interval(argument))) + 4 * len(str(argument)) for argument in arguments)
    step_bits, singular = wanted + 30 + int(detail), False
    for bits in _doubling(min(wanted + _SPARE_BITS, most), most):
        _iv.prec = bits
        point = [_interval(argument) for argument in arguments]
        if not singular:
            result = _enclosure(point)
        if singular or not _is_bounded(result):
            # Coinciding rates or roots make 0/0. The value is then the limit, taken from a point on either side.
            step = _iv.ldexp(_iv.one, -step_bits)
            below, above = _enclosure(_moved(point, -step)), _enclosure(_moved(point, 2 * step))
            if not (_is_narrow(below, wanted + 2) and _is_narrow(above, wanted + 2)):
                continue
            result = _iv.mpf([min(below.a, above.a), max(below.b, above.b)])
            step_bits, singular = 2 * step_bits, True
        if _is_narrow(result, wanted):
            return _mp.mpf(result.mid)
    raise ArithmeticError(f"the formula cancels too badly at these values, even with {most} bits")


def _doubling(bits, most):
    while bits < most:
        yield bits
        bits *= 2
    yield most


def _interval(number):
    if hasattr(number, "denominator"):
        return _iv.mpf(int(number.numerator)) / int(number.denominator)
    return _iv.mpf(number if hasattr(number, "_mpf_") else str(number))  # a float means its shortest decimal


def _signs(expressions, arguments, most):
    """What even the most bits cannot tell from 0 counts as 0."""
    for bits in _doubling(64, most):
        _iv.prec = bits
        values = [_iv.convert(value) for value in expressions(*[_interval(argument) for argument in arguments])]
        if all(0 not in value or value == 0 for value in values):
            break
    return [0 if 0 in value else 1 if value.a > 0 else -1 for value in values]


def _moved(point, step):
    """Each coordinate moves at its own irrational pace, so that equal ones come apart."""
    return [x * (1 + step * _iv.exp(_iv.one / (position + 1))) for position, x in enumerate(point)]


def _enclosure(point):
    _known_roots.clear()
    try:
        return _iv.convert(_closed_form(*point)).real
    except ZeroDivisionError:
        return _iv.mpf(["-inf", "inf"])


def _is_bounded(x):
    return abs(x).b < _iv.inf


def _is_narrow(x, bits):
    return _is_bounded(x) and x.delta.b <= _iv.ldexp(abs(x).a, -bits)


def _padded(x):
    """mpmath rounds an approximation of a function outwards, which may leave the true value just outside."""
    return x * (1 + _iv.mpf([-4, 4]) * _iv.eps)


def _exp(x):
    if not _is_bounded(_iv.convert(x)):
        raise ZeroDivisionError
    return _padded(_iv.exp(x))


def _log(x):
    x = _iv.convert(x)
    if not x.real.a > 0:
        raise ZeroDivisionError
    return _padded(_iv.ln(x))


def _sqrt(x):
    x = _iv.convert(x)
    if x.imag == 0 and x.real.a >= 0:
        return _iv.sqrt(x.real)
    if x.imag == 0 and x.real.b <= 0:
        return _iv.j * _iv.sqrt(-x.real)
    return _exp(_log(x) / 2)


def _cosh(x):
    return (_exp(x) + _exp(-x)) / 2


def _sinh(x):
    return (_exp(x) - _exp(-x)) / 2


def _cos(x):
    return _cosh(_iv.j * x)


def _sin(x):
    return -_iv.j * _sinh(_iv.j * x)
'''

ROOTS = '''

def _root_sum(coefficients, summand, hints=()):
    coefficients = [_iv.convert(coefficient).real for coefficient in coefficients]
    key = (_iv.prec, *coefficients)
    boxes = _known_roots.get(key) or _root_boxes(coefficients, hints)
    _known_roots[key] = boxes
    return _iv.fsum(summand(box) for box in boxes)


def _root_boxes(coefficients, hints):
    """A polynomial p of degree n has a root within n |p(z) / p'(z)| of any z; n disjoint boxes hold one root each."""
    if 0 in coefficients[0] or not all(_is_bounded(coefficient) for coefficient in coefficients):
        raise ZeroDivisionError
    degree = len(coefficients) - 1
    slopes = [coefficient * (degree - position) for position, coefficient in enumerate(coefficients[:-1])]
    boxes = []
    for guess in _guessed_roots([coefficient / coefficients[0] for coefficient in coefficients], hints):
        centre = _iv.mpc(guess.real, guess.imag)
        radius = (degree * abs(_horner(coefficients, centre)) / abs(_horner(slopes, centre))).b
        box = centre + _iv.mpc([-radius, radius], [-radius, radius])
        if not _is_bounded(radius) or any(0 in (box - other).real and 0 in (box - other).imag for other in boxes):
            raise ZeroDivisionError
        boxes.append(box)
    return boxes


def _horner(coefficients, z):
    total = coefficients[0]
    for coefficient in coefficients[1:]:
        total = total * z + coefficient
    return total


def _guessed_roots(monic, hints):
    """Weierstrass's iteration, with most of its steps at low precision. Nothing relies on its success."""
    _guessing.prec = _iv.prec
    monic = [_guessing.mpf(coefficient.mid) for coefficient in monic]
    sizes = [abs(coefficient) for coefficient in monic]
    # The k-th largest root is about as large as the k-th slope of the Newton polygon.
    roots = [_guessing.mpc(*hint) for hint in hints] or [
        _guessing.expj(2.4 * k)
        * min(
            max(_guessing.root(sizes[j] / sizes[i], j - i) for j in range(k, len(sizes))) for i in range(k) if sizes[i]
        )
        for k in range(1, len(sizes))
    ]
    for bits in _doubling(_iv.prec if hints else 100, _iv.prec):
        _guessing.prec = bits
        for _ in range(min(bits, 2000)):
            before = roots[:]
            for k, root in enumerate(roots):
                residual = _horner(monic, root)
                if abs(residual) > 8 * len(sizes) * _guessing.eps * _horner(sizes, abs(root)):
                    roots[k] -= residual / _guessing.fprod(root - other for other in roots[:k] + roots[k + 1 :])
            if roots == before:
                break
    return roots
'''

POLYNOMIALS = '''

# A polynomial is the list of its coefficients, from the constant up.


def _plus(*polynomials):
    length = max(len(polynomial) for polynomial in polynomials)
    return [_iv.fsum(polynomial[k] for polynomial in polynomials if k < len(polynomial)) for k in range(length)]


def _times(product, *factors):
    for factor in factors:
        terms = [_iv.zero] * (len(product) + len(factor) - 1)
        for i, left in enumerate(product):
            for j, right in enumerate(factor):
                terms[i + j] += left * right
        product = terms
    return product


def _divided(dividend, monic):
    """The quotient and the rest."""
    degree = len(monic) - 1
    rest, quotient = dividend + [_iv.zero] * (degree - len(dividend)), []
    while len(rest) > degree:
        quotient.append(rest.pop())
        for k in range(degree):
            rest[k - degree] -= quotient[-1] * monic[k]
    return quotient[::-1] or [_iv.zero], rest


def _residues(top, monic, time):
    """All those of top exp(time z) / monic add up to the last coefficient of top exp(time z) modulo monic."""
    monic, time = [_iv.convert(coefficient) for coefficient in monic], _iv.convert(time)
    if not all(_is_bounded(coefficient) for coefficient in [time, *monic]):
        raise ZeroDivisionError
    key = (_iv.prec, time, *monic)
    if key not in _known_roots:
        _known_roots[key] = _exp_modulo(monic, time)
    return _divided(_times(top, _known_roots[key]), monic)[1][-1]


def _exp_modulo(monic, time):
    """By scaling and squaring. Multiplying by z enlarges the norm sum |c_k| radius^k at most radius times."""
    degree = len(monic) - 1
    sizes = [abs(coefficient).b for coefficient in monic[-2::-1]]
    bits = [(_iv.mag(size) + k - 1) // k for k, size in enumerate(sizes, 1) if size != 0]
    radius = _iv.ldexp(_iv.one, 1 + max(bits, default=0))  # at least Fujiwara's bound on the roots
    squarings = max(0, _iv.mag((radius * abs(time) + 1).b) - 1)
    step = time / 2**squarings
    reach = radius * abs(step)
    small_enough = _iv.eps / _iv.mpf(degree) ** degree
    series, tail = [_iv.one], _iv.exp(reach) * reach
    while not tail.b < small_enough.a:
        series.append(series[-1] * step / len(series))
        tail *= reach / len(series)
    power = _plus(_divided(series, monic)[1], [_iv.mpf([-1, 1]) * tail / radius**k for k in range(degree)])
    # Long division would widen the intervals anew at each squaring, so the high powers of z are reduced only once.
    rests = [[-coefficient for coefficient in monic[:-1]]]
    while len(rests) < degree - 1:
        rests.append(_divided([_iv.zero, *rests[-1]], monic)[1])
    for _ in range(squarings):
        square = _times(power, power)
        power = _plus(square[:degree], *(_times([high], rest) for high, rest in zip(square[degree:], rests)))
    return power
'''

SUMS = """

def _floor(x):
    x = _iv.convert(x)
    _guessing.prec = _iv.prec
    return _iv.mpf([_guessing.floor(_guessing.mpf(end)) for end in (x.a, x.b)])


def _whole(x):
    x = _iv.convert(x)
    if x.a != x.b:  # too close to a step to count the terms
        raise ZeroDivisionError
    return int(x.a)


def _range(low, high):
    return [_iv.mpf(index) for index in range(_whole(low), _whole(high) + 1)]


def _power(base, exponent):
    return _iv.convert(base) ** _whole(exponent)


def _factorial(n):
    product = 1
    for factor in range(2, _whole(n) + 1):
        product *= factor
    return _iv.mpf(product)


def _binomial(n, k):
    n, product = _whole(n), 1
    for taken in range(_whole(k)):
        product = product * (n - taken) // (taken + 1)
    return _iv.mpf(product)
"""
