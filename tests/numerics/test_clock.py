import os
import pickle
import signal
import time

import numba
import pytest

import spikeproof as sp
import spikeproof.numerics.compiled
from spikeproof.numerics.clock import STOPWATCH, Clock


def wait_for_halt(clock):
    while not clock.halt[0]:
        time.sleep(0.001)
    return "halted"


def test_a_running_job_sees_the_deadline():
    clock = Clock(0.02)
    assert clock.run(lambda: wait_for_halt(clock)) == "halted"
    assert clock.halted() is sp.Stop.TIME_LIMIT


def test_a_running_job_sees_ctrl_c():
    def job():
        os.kill(os.getpid(), signal.SIGINT)
        return wait_for_halt(clock)

    clock, previous = Clock(), signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with clock.watching():
            assert clock.run(job) == "halted"
    finally:
        signal.signal(signal.SIGINT, previous)
    assert clock.halted() is sp.Stop.INTERRUPTED


def test_a_failed_job_halts_the_others_and_raises():
    clock = Clock()
    with pytest.raises(ZeroDivisionError):
        clock.run(lambda: 1 / 0)
    assert clock.halt[0]


def test_the_end_of_a_share_is_not_the_end_of_the_time():
    clock = Clock(100)
    with clock.share(0):
        assert clock.halted() is sp.Stop.TIME_LIMIT
    assert (clock.halted(), clock.halt[0]) == (None, False)


def test_the_stopwatch_stands_still_while_numba_compiles():
    readings = []

    def probe():
        return 0

    @numba.extending.overload(probe)
    def read_while_compiling():
        readings.append(STOPWATCH.now())
        time.sleep(0.01)
        readings.append(STOPWATCH.now())
        return lambda: 0

    numba.njit(lambda: probe())()
    assert readings[0] == readings[1] < STOPWATCH.now()


def test_a_copy_for_another_process_keeps_the_time_that_is_left():
    assert pickle.loads(pickle.dumps(Clock(0))).halted()
    assert not pickle.loads(pickle.dumps(Clock())).halted()


def test_the_stop_is_stored_with_a_result(tmp_path):
    stopped = sp.solve(sp.simulate(10).problem, "chain", time_limit=0)
    sp.save_result(stopped, tmp_path / "result.json")
    assert sp.load_result(tmp_path / "result.json").stop is sp.Stop.TIME_LIMIT
