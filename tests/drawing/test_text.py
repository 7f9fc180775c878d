import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from semihmm.drawing import palette
from semihmm.drawing.text import literal
from semihmm.formats.display import name_text, value_text


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (0.0841, "0.0841"),
        (0.37000000000000005, "0.37"),
        (3.835, "3.83"),
        (4.967268976e-4, "0.000497"),
        (2.268e-5, "0.0000227"),
        (1e-300, "1e-300"),
        (99.96, "100"),
        (52711.87, "52712"),
        (-0.0, "0"),
        (math.inf, "∞"),
        (np.float32(0.5), "0.5"),
        (True, "True"),
        (2**20, "1048576"),
        pytest.param(7 * 10**5000, "7.00e+5000", id="an integer too long for str"),
        (Fraction(841, 10000), "841/10000"),
        ((1 / 3, np.array([1.0, 2.5])), "(0.333, (1, 2.5))"),
        (frozenset("ba"), "{a, b}"),
    ],
)
def test_a_value_is_a_plain_decimal_where_that_fits(value, text):
    assert value_text(value) == text


@given(st.floats(allow_nan=False, allow_infinity=False, min_value=-1e308, max_value=1e308))
def test_a_number_reads_back_to_three_figures(value):
    assert float(value_text(value)) == pytest.approx(value, rel=5.001e-3)


def test_characters_without_a_shape_are_spelt_out():
    assert name_text("a\nb\x00\udc80") == r"a\nb\x00\udc80"


def test_graphviz_is_never_given_an_empty_line_which_can_crash_it():
    assert (literal("", ending="r"), literal("", "a"), literal("")) == (" \\r", " \\na", "")


def test_shades_darken_steadily_in_grey_print():
    def grey(colour):
        return np.dot(list(bytes.fromhex(colour[1:])), [0.299, 0.587, 0.114])

    assert (np.diff([grey(palette.shade(amount)) for amount in np.linspace(0, 1, 17)]) < -5).all()


def test_thirty_six_classes_have_fills_of_their_own():
    assert len({palette.tint(index) for index in range(36)}) == 36
