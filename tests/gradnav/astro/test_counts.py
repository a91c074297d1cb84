import math

import numpy as np
import pytest

from benchmarks.counts import astro_counts
from gradnav.astro.jit import kernel
from tests.support.flops import count_flops


@kernel
def dot(a, b):
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[len(a) - 1 - i]
    return total


@kernel
def known_work(a, out):
    out[:] = a * a
    out[0] = math.sin(math.sqrt(dot(a, a))) ** 2


@kernel
def hidden_work(a):
    return np.linalg.norm(a)


def test_the_counter_on_work_of_a_known_size():
    out = np.empty(4)
    assert count_flops(known_work, np.full(4, 2.0), out) == 4 + 8 + 1 + 40 + 1
    assert list(out) == [math.sin(4) ** 2, 4, 4, 4]
    with pytest.raises(NotImplementedError, match="norm"):
        count_flops(hidden_work, out)


def test_stated_counts_are_the_operations_executed():
    for work, stated, counted, _ in astro_counts((2, 30, 45)):
        assert stated == pytest.approx(counted, rel=0.01), work
