import multiprocessing
import os
import pickle
import signal
import subprocess
import sys
import time
import tracemalloc
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import cloudpickle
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
    {
        "formula": "dist ~ speed",
        "data": cars,
        "resample": "wild",
        "stat": lambda d: d["dist"].sum(),
    },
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


class Noted:
    """A mean that logs the processes that it arrives in, and those that call it."""

    def __init__(self, folder):
        self.folder = folder

    def note(self, name):
        with (self.folder / name).open("a") as file:
            file.write(f"{os.getpid()}\n")

    def __call__(self, d):
        self.note("calls")
        return d["dist"].mean()

    def __setstate__(self, state):
        vars(self).update(state)
        self.note("arrivals")


def assert_data_arrive_once(executor, folder):
    cloudpickle.register_pickle_by_value(sys.modules[__name__])
    several_runs = [{}, {"design": "importance"}, {"tolerance": 0.05}, {"resample": "wild"}]
    for number, options in enumerate(several_runs):
        (logs := folder / str(number)).mkdir()
        call = {"stat": Noted(logs), "n_resamples": 300, "seed": 1, "executor": executor}
        lb.bootstrap("dist ~ speed", cars, **call, **options)
        arrivals = (logs / "arrivals").read_text().split()
        assert 1 <= len(arrivals) == len(set(arrivals))
        assert (logs / "calls").read_text().split().count(str(os.getpid())) == 1


class Metered(ProcessPoolExecutor):
    """Counts the bytes that it is given."""

    sent = 0

    def submit(self, *task):
        self.sent += len(pickle.dumps(task))
        return super().submit(*task)


def test_data_reach_each_worker_once(tmp_path):
    with Metered(1, multiprocessing.get_context("spawn")) as executor:
        assert_data_arrive_once(executor, tmp_path)
        call, sent = {"formula": "y ~ x1", "data": linear_data(20_000), "stat": "slope"}, []
        for design in ("latin", "importance"):
            executor.sent = 0
            lb.bootstrap(**call, design=design, n_resamples=500, executor=executor)
            sent.append(executor.sent)
    # Importance resampling makes 13 runs.
    assert sent[1] < 2 * sent[0]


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
        assert_data_arrive_once(client, tmp_path)
        for design in ("latin", "importance"):
            call = {"stat": mortal, "design": design, "n_resamples": 1000, "seed": 1}
            there = lb.bootstrap("~ dist", cars, **call, executor=client)
            assert marker.exists()
            assert there.replicates.equals(lb.bootstrap("~ dist", cars, **call).replicates)
            marker.unlink()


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


def test_the_bar_covers_the_jackknife(capsys):
    fit = lb.bootstrap("Surv(time, delta) ~ type", tongue, n_resamples=200, seed=1, progress=True)
    fit.ci()
    assert "jackknife" in capsys.readouterr().err


def test_a_callable_never_holds_every_resample():
    data = linear_data(10_000)
    tracemalloc.start()
    lb.bootstrap("~ y", data, stat=lambda d: d["y"].iloc[0], n_resamples=1000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 10_000 * 1000 / 4
