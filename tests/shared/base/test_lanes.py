import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from orbitwin.base.jit import kernel
from orbitwin.base.lanes import LANES, least, load, store, total


@kernel
def mixed(rows, number):
    a, b = load(rows, 0), load(rows, 1)
    value = (a + b) * (number - a) / (b * number) - -a
    value += 1.0 / math.sqrt(b)
    store(rows, 2, value)
    store(rows, 3, number)
    return least(a), total(a), least(number)


@kernel
def first_row(rows):
    return rows[0], 1


@kernel
def length_of_first_row(rows):
    return len(first_row(rows)[0])


@given(st.integers(0, 2**32), st.floats(0.1, 1e6))
def test_each_lane_gets_the_bits_that_numpy_gives(seed, number):
    rows = np.random.default_rng(seed).lognormal(0, 5, (4, LANES))
    a, b = rows[:2].copy()
    smallest, summed, itself = mixed(rows, number)
    assert np.array_equal(rows[2], (a + b) * (number - a) / (b * number) + a + 1.0 / np.sqrt(b))
    assert (rows[3] == number).all()
    assert (smallest, itself) == (a.min(), number)
    assert summed == pytest.approx(math.fsum(a), rel=1e-15)


def test_a_kernel_that_counts_no_references_may_not_hand_back_an_array():
    with pytest.raises(Exception, match="kernel_with_arrays"):
        length_of_first_row(np.zeros((2, 2)))
