import multiprocessing
import os
import signal
import subprocess
import sys
import time
import tracemalloc
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import pytest
from distributed import Client, LocalCluster

import latinboot as lb
from support import cars, linear_data, quietly, tollbooth, tongue

CALLS = [
    {"formula": "y ~ x1 + x2", "data": linear_data(3000, 2)},
    {"formula": "dist ~ speed", "data": cars, "design": "balanced", "n_resamples": 1001},
    {"formula": "dist ~ speed", "data": cars, "resample": "wild"},
    {"formula": "~ dist", "data": cars, "stat": "median", "resample": lb.Blocks(3, "stationary")},
    {"formula": "Surv(time, delta) ~ type", "data": tongue, "design": "importance"},
    {"formula": "~ dist", "data": cars, "stat": lambda d: d["dist"].to_numpy().std()},
]


def assert_same_everywhere(**where):
    for call in CALLS:
        with quietly():
            here, there = (
                lb.bootstrap(**{"n_resamples": 500, "seed": 1} | call, **w)
                for w in ({"n_jobs": 1}, where)
            )
            assert there.replicates.equals(here.replicates)
            assert there.tidy().equals(here.tidy())
    fit = lb.fit_distribution("~ seconds", tollbooth, "gamma")
    assert fit.bootstrap(n_resamples=200, seed=1, **where).replicates.equals(
        fit.bootstrap(n_resamples=200, seed=1).replicates
    )


def test_threads_and_joblib_change_no_bit():
    assert_same_everywhere(n_jobs=3)


def spawned():
    return ProcessPoolExecutor(2, multiprocessing.get_context("spawn"))


@pytest.mark.parametrize("make", [lambda: ThreadPoolExecutor(3), spawned])
def test_executors_change_no_bit(make):
    with make() as executor:
        assert_same_everywhere(executor=executor)


def test_data_reach_each_worker_once(tmp_path):
    class Noted:
        def __init__(self, log):
            self.log = log

        def __call__(self, d):
            return d["dist"].mean()

        def __setstate__(self, state):
            vars(self).update(state)
            with self.log.open("a") as file:
                file.write(f"{os.getpid()}\n")

    with spawned() as executor:
        lb.bootstrap(
            "~ dist", cars, stat=Noted(tmp_path / "log"), n_resamples=500, executor=executor
        )
    arrivals = (tmp_path / "log").read_text().split()
    assert 1 <= len(arrivals) == len(set(arrivals))


def test_dask_changes_no_bit_even_when_a_worker_is_killed(tmp_path):
    parent, marker, calls = os.getpid(), tmp_path / "killed", []

    def mortal(d):
        calls.append(1)
        if os.getpid() != parent and len(calls) % 150 == 0 and not marker.exists():
            marker.touch()
            os._exit(1)
        return d["dist"].to_numpy().mean()

    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with LocalCluster(**options) as cluster, Client(cluster) as client:
        assert_same_everywhere(executor=client)
        there = lb.bootstrap("~ dist", cars, stat=mortal, n_resamples=2000, seed=1, executor=client)
    assert marker.exists()
    assert there.replicates.equals(
        lb.bootstrap("~ dist", cars, stat=mortal, n_resamples=2000, seed=1).replicates
    )


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_ctrl_c_stops_a_run_that_would_take_hours():
    script = (
        "import numpy as np, latinboot as lb\n"
        "lb.bootstrap('~ y', {'y': np.arange(1e6)}, n_resamples=10**7, progress=True)"
    )
    with subprocess.Popen(
        [sys.executable, "-c", script], stderr=subprocess.PIPE, text=True
    ) as child:
        try:
            shown = ""
            while shown.count("resamples") < 3 and child.poll() is None:
                shown += child.stderr.read(1)
            time.sleep(0.1)
            child.send_signal(signal.SIGINT)
            assert "KeyboardInterrupt" in child.communicate(timeout=120)[1]
        finally:
            child.kill()


def test_no_bar_unless_asked_or_watched(capsys):
    lb.bootstrap("~ dist", cars)
    assert capsys.readouterr().err == ""
    lb.bootstrap("~ dist", cars, progress=True)
    assert "0/9610" in capsys.readouterr().err


def test_a_callable_never_holds_every_resample():
    data = linear_data(10_000)
    tracemalloc.start()
    lb.bootstrap("~ y", data, stat=lambda d: d["y"].iloc[0], n_resamples=1000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 10_000 * 1000 / 4
