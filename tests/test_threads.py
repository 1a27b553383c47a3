from threading import Barrier, get_ident

import numpy as np
import pytest

from budgetcbc.threads import side_by_side, using_cores


def test_work_stays_on_the_callers_thread_unless_allowed():
    with using_cores(2):
        pass
    assert set(side_by_side(lambda _: get_ident(), range(4))) == {get_ident()}


def test_calls_overlap_and_keep_their_order_and_the_callers_settings():
    both = Barrier(2, timeout=60)

    def call(item):
        both.wait()
        inner = side_by_side(lambda _: get_ident(), range(2))
        return item, np.geterr()["over"], inner == [get_ident()] * 2

    with using_cores(2), np.errstate(over="ignore"):
        assert side_by_side(call, range(6)) == [(item, "ignore", True) for item in range(6)]


def test_an_error_reaches_the_caller():
    with using_cores(2), pytest.raises(ZeroDivisionError):
        side_by_side(lambda item: 1 / item, [2, 1, 0])
