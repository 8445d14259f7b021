"""Workers give the results of a plain loop, wherever they run and whichever of them dies."""

import math
import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing

import psutil
import pytest

from petriplant.inputs import InputError
from petriplant.mpc import risk
from petriplant.runs._budget import Budget
from petriplant.runs._ctrl_c import raise_if_dropped
from petriplant.runs._executor import WorkerError, Workers
from support.commands import written
from support.workers import SHOP, figures, once

slow = pytest.mark.slow


class Squares:
    """Counts how often it is unpickled, and fails if two threads are inside it."""

    loads = runs = 0

    def __init__(self, ballast=0):
        self.busy, self.ballast = False, bytes(ballast)

    def __setstate__(self, state):
        Squares.loads += 1
        vars(self).update(state)

    def __call__(self, numbers):
        assert not self.busy
        self.busy = True
        time.sleep(0.001)
        Squares.runs += len(numbers)
        self.busy = False
        return [number**2 for number in numbers]


@pytest.fixture
def threads():
    Squares.loads = Squares.runs = 0
    with ThreadPoolExecutor(3) as executor:
        yield executor


@pytest.mark.parametrize("count", [0, 1, 1000])
def test_outcomes_come_in_order(threads, count):
    for cluster in (None, threads):
        with Workers(cluster=cluster) as workers:
            assert list(workers.chunks(Squares(), count)) == [n**2 for n in range(count)]
            assert list(workers.map(str, range(count // 20))) == [*map(str, range(count // 20))]
    assert threads.submit(abs, -1).result() == 1  # it is the caller's to shut down


def test_a_job_is_unpickled_once_in_a_process(threads):
    assert len(list(Workers(cluster=threads).chunks(Squares(100_000), 5000))) == 5000
    assert Squares.loads == 1


def test_a_worker_that_lacks_the_job_is_sent_it(threads):
    workers = Workers(1, threads)
    sends = [workers.sender(Squares(100_000)) for _ in range(6)]  # more than a process keeps
    for k in range(8):
        assert [send([k]).result() for send in sends] == [[k**2]] * 6


def test_closing_stops_the_runs(threads):
    for cluster in (None, threads):
        with closing(Workers(cluster=cluster).chunks(Squares(), 10**12)) as outcomes:
            assert [next(outcomes) for _ in range(3)] == [0, 1, 4]
    assert Squares.runs < 100


def test_nothing_starts_for_a_single_task():
    with Workers(4) as workers:
        assert list(workers.map(lambda x: x + 1, [1])) == [2]
        assert workers._pool is None


@pytest.mark.parametrize("keys", [{"count": 0}, {"count": 1.5}, {"cluster": 8786}])
def test_bad_arguments_are_refused(keys):
    with pytest.raises(InputError, match="must be"):
        Workers(**keys)


def test_without_dask_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r"pip install \"\.\[cluster\]\""):
        list(Workers(cluster="tcp://127.0.0.1:0").map(abs, [1]))


class Gated(ThreadPoolExecutor):
    """Runs its first `count` tasks, and then loses the others, as a cluster that goes away does."""

    def __init__(self, count):
        super().__init__(1)
        self.left = count

    def submit(self, *call):
        self.left -= 1
        if self.left >= 0:
            return super().submit(*call)
        lost = Future()
        super().submit(lambda: lost.cancel() and lost.set_running_or_notify_cancel())
        return lost


def test_without_its_cluster_a_map_is_finished_here(caplog):
    with Gated(3) as cluster:
        assert list(Workers(cluster=cluster).map(str, range(9))) == list("012345678")
    assert caplog.text.count("the cluster went away") == 1


def test_without_its_cluster_a_sampling_keeps_its_runs_and_their_trace(tmp_path):
    with Gated(6) as cluster, pytest.raises(InputError, match="cluster went away") as caught:
        risk(SHOP, runs=10**6, cluster=cluster, trace=tmp_path / "trace")
    result = caught.value.result

    assert result.makespans == risk(SHOP, runs=result.runs).makespans
    assert len((tmp_path / "trace").read_text().splitlines()) == result.runs >= 6


def test_gathering_keeps_the_results_that_were_not_yet_read():
    results = {}
    with ThreadPoolExecutor(1) as cluster:
        answers = Workers(cluster=cluster).gather(str, range(3), results)
        assert next(answers) == "0"
        cluster.submit(abs, 0).result()  # it comes after the other two
        answers.close()
    assert results == {0: "0", 1: "1", 2: "2"}


STARTED = threading.Event()


def search_for_ever(how):
    STARTED.set()
    budget = Budget()
    while not (budget.spent if how == "budget" else raise_if_dropped()):
        time.sleep(0.001)


@pytest.mark.parametrize("how", ["budget", "ipopt"])
def test_a_cancelled_task_ends_and_frees_its_worker(threads, how):
    STARTED.clear()
    workers = Workers(cluster=threads)
    task = workers.sender(search_for_ever)(how)
    assert STARTED.wait(60)

    task.cancel()

    assert workers.sender(abs)(-1).result(60) == 1
    assert not task.succeeded()
    assert not Budget().spent


def test_any_executor_with_other_code_is_named(threads, monkeypatch):
    monkeypatch.setattr("petriplant.runs._executor.code_version", lambda: "9.9 (code 0)")
    with pytest.raises(WorkerError, match=r"has petriplant \d.*process has petriplant 9\.9"):
        Workers(cluster=threads).sender(abs)(1).result()


@slow
def test_local_workers(tmp_path):
    """One pool serves for all of this, since starting it takes most of the time."""

    def wait_for_the_last(number):
        """The first task ends only if the other worker is fed far beyond it."""
        (tmp_path / str(number)).touch()
        deadline = time.monotonic() + 60
        while number == 0 and not (tmp_path / "39").exists() and time.monotonic() < deadline:
            time.sleep(0.01)
        return number > 0 or (tmp_path / "39").exists()

    def die_once(_):
        if not (tmp_path / "died").exists():
            (tmp_path / "died").touch()
            os._exit(1)
        return "again"

    environment, others = dict(os.environ), set(multiprocessing.active_children())
    with Workers(2) as workers:
        assert list(workers.map(os.getenv, ["OPENBLAS_NUM_THREADS"] * 2)) == ["1", "1"]
        assert set(workers.map(signal.getsignal, [signal.SIGINT] * 2)) == {signal.SIG_IGN}
        with pytest.raises(ValueError, match=r"math domain|nonnegative"):
            list(workers.map(math.sqrt, [1, -1]))
        assert all(workers.map(wait_for_the_last, range(40)))

        bystander = workers.sender(time.sleep)(3600)
        assert workers.sender(die_once)(None).result() == "again"
        results = {}
        fatal = workers.gather(lambda k: k or os._exit(1), [0, 1], results, lambda _, e: str(e))
        assert len(list(fatal)) == 2
        assert results[1] == 1
        assert "died" in results[0]
        assert not bystander.done()
        assert bystander._deaths == 0
        processes = set(multiprocessing.active_children()) - others
    assert processes
    assert not any(psutil.pid_exists(process.pid) for process in processes)
    assert dict(os.environ) == environment


@slow
def test_a_script_needs_no_guard_and_its_workers_end_when_it_is_killed(tmp_path):
    script = """
import os, time
from petriplant.runs._executor import Workers
def pid(_):
    return os.getpid()
with Workers(2) as workers:
    print(workers.sender(pid)(None).result(), flush=True)
    workers.sender(time.sleep)(3600).result()
"""
    command = [sys.executable, written(tmp_path, script, "script.py")]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        worker = int(process.stdout.readline())
        process.kill()
        process.communicate(timeout=120)  # each worker holds the pipe open while it lives
    assert worker != process.pid


@slow
def test_a_local_pool_gives_the_same_figures_when_a_worker_dies():
    others = set(multiprocessing.active_children())

    def kill():
        os.kill((set(multiprocessing.active_children()) - others).pop().pid, signal.SIGKILL)

    progress, killed = once(kill)
    assert figures(workers=2, progress=progress) == figures()
    assert killed
