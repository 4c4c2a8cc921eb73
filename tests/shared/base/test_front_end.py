import numba
import numpy as np
import pytest
from numba.core import base, errors, ir
from numba.core.types import functions

from orbitwin.base.jit import kernel, kernel_with_arrays


@pytest.fixture(autouse=True)
def nothing_cached(monkeypatch, tmp_path):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))


def mixed(a, b, table):
    """The same operators, on operands whose types change from one call to the next."""
    pair = (a + b, a / b)
    total = table[0] * a
    for index in range(1, len(table)):
        table[index] += table[index - 1] // b
        total = total + table[index] if a < b else total - pair[0]
    return total, pair[1], a // b, a % b, a**2


def test_a_kernel_gives_what_python_does_for_each_type_of_operand():
    compiled = kernel(mixed)
    random = np.random.default_rng(5)
    for first, second, item in ((int, int, np.int64), (float, int, np.float64), (int, float, np.float64)):
        for _ in range(20):
            a, b = first(random.uniform(-99, 99)), second(random.uniform(1, 99))
            ours = random.uniform(-1e6, 1e6, 6).astype(item)
            pythons = ours.copy()
            found, expected = compiled(a, b, ours), mixed(a, b, pythons)
            assert found == pytest.approx(expected, rel=1e-15)
            assert [isinstance(value, float) for value in found] == [isinstance(v, float) for v in expected]
            assert ours.tolist() == pythons.tolist()


def test_only_a_kernel_with_arrays_may_make_one():
    def doubled(values):
        return (values + values)[1]

    assert kernel_with_arrays(doubled)(np.array([1.0, 4.0])) == 8.0
    with pytest.raises(errors.NumbaError, match="NRT"):
        kernel(lambda values: (values + values)[1])(np.array([1.0, 4.0]))


def test_a_users_own_numba_is_left_as_it_was_even_by_a_kernel_that_fails():
    with pytest.raises(errors.TypingError):
        kernel(lambda value: value[0])(1.0)
    methods = (functions.BaseFunction.get_call_type, base.BaseContext.get_abi_sizeof, ir.Inst._rec_list_vars)
    assert [method.__module__.split(".")[0] for method in methods] == ["numba"] * 3
