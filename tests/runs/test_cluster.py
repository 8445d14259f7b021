"""A real Dask cluster on loopback gives the same answers, and no fault costs finished work."""

import os
import shutil
import signal
import socket
import sys
import time
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path

import pytest

from petriplant import runs
from petriplant.cases import sweep
from petriplant.inputs import InputError
from petriplant.mpc import risk, schedule, simulate_scenarios
from petriplant.recipes import recipe
from petriplant.runs._executor import WorkerError, Workers
from petriplant.runs._tuning import WORKERS
from petriplant.runs._version import code_version
from support.commands import CASES, KETTLE, answer, run, written
from support.plants import failing, heaters, line
from support.workers import figures, once

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.slow
KONDILI = CASES / "kondili.yaml"


def local_cluster(count):
    return distributed.LocalCluster(
        n_workers=count,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
    )


@pytest.fixture(scope="module")
def dask():
    with local_cluster(2) as cluster:
        yield cluster


@pytest.mark.parametrize("where", ["processes", "cluster"])
def test_ctrl_c_keeps_the_points_behind_a_slow_one_and_ends_it(request, where):
    """Nothing ends the first point, a week of Kondili, for the length of this test."""
    dask = request.getfixturevalue("dask") if where == "cluster" else None
    options = {"cluster": dask.scheduler_address} if dask else {"workers": 2}
    progress, _ = once(lambda: signal.raise_signal(signal.SIGINT), after=3)

    result = sweep(KONDILI, {"horizon": [168, 4, 5]}, time_limit=3600, progress=progress, **options)

    assert result.interrupted
    assert [point.status for point in result.points] == ["unknown", "optimal", "optimal"]
    if dask:
        with distributed.Client(dask) as client:
            deadline = time.monotonic() + 180
            while any(client.run(lambda dask_worker: len(dask_worker.active_keys)).values()):
                assert time.monotonic() < deadline
                time.sleep(0.1)


def test_dask_builds_the_same_recipe_and_schedule(dask, tmp_path, monkeypatch):
    plant, found = heaters(4, unit={"running_cost": 0.5}), []
    for name, cluster in (("here", None), ("there", dask.scheduler_address)):
        monkeypatch.setenv("PETRIPLANT_CACHE", str(tmp_path / name))
        table = recipe(plant, "heat", cluster=cluster)._table.to_dict()
        options = {"method": "tree", "time_limit": None, "work_limit": 50, "workers": 2}
        found.append((table, schedule(plant, cluster=cluster, **options).batches))
    assert found[0] == found[1]


def test_dask_gives_the_same_figures_when_a_worker_dies(dask):
    address = dask.scheduler_address
    progress, killed = once(lambda: os.kill(dask.workers[0].pid, signal.SIGKILL))
    assert figures(cluster=address, progress=progress) == figures()
    assert killed


def test_dask_gives_a_plant_the_same_runs_and_scenarios_when_a_worker_dies(dask):
    plant, address = failing(line(8), mtbf=6), dask.scheduler_address
    progress, killed = once(lambda: os.kill(dask.workers[1].pid, signal.SIGKILL), after=50)

    here, there = (
        risk(plant, runs=300, **keys) for keys in ({}, {"cluster": address, "progress": progress})
    )
    scenarios = [simulate_scenarios(plant, [None] * 3, cluster=where) for where in (None, address)]

    assert killed
    assert (here.kept, here.replanned, here.losses) == (there.kept, there.replanned, there.losses)
    assert [run.batches for run in scenarios[0]] == [run.batches for run in scenarios[1]]


def test_a_cluster_that_closes_costs_no_schedule_point_or_run(tmp_path):
    """Each of the three is under way, with some of its work done, when the cluster goes."""
    seen = {}

    def sampling():
        with pytest.raises(InputError, match=r"sampling ended after .* cluster") as caught:
            figures(10**7, cluster=address, progress=once(cluster.close, after=100)[0])
        seen["runs"] = caught.value.result

    def sweeping(_):
        if "points" not in seen:
            seen["points"] = None
            plant, progress = written(tmp_path, KETTLE), once(sampling, after=2)[0]
            seen["points"] = sweep(plant, {"horizon": "2..40"}, cluster=address, progress=progress)

    with local_cluster(2) as cluster:
        address = cluster.scheduler_address
        with Workers(cluster=address) as workers:
            # The seed's task waits on the scheduler for a worker that never comes.
            nowhere = workers._connected()._client.get_executor(workers=["none"], pure=False)
            options = {"time_limit": None, "work_limit": 20, "horizon": 24, "method": "tree"}
            result = schedule(KONDILI, workers=2, cluster=nowhere, progress=sweeping, **options)

    assert result.batches == schedule(KONDILI, **options).batches
    assert "seed 1 is left out: the cluster went away" in result.notes[-1]
    solved = [point for point in seen["points"].points if point.status == "optimal"]
    assert 0 < len(solved) < 39
    assert seen["points"].points[-1].reason.startswith("Not solved: the cluster")
    assert seen["runs"].runs >= 100
    assert list(seen["runs"].makespans.values) == figures(seen["runs"].runs)["seconds"]


def test_a_worker_with_other_code_or_none_is_named_and_then_one_that_leaves(tmp_path, monkeypatch):
    def install(folder):
        """In the worker: `petriplant` is now that folder, or is missing."""

        class Finder:
            def find_spec(self, name, path, target=None):
                from importlib.machinery import ModuleSpec, PathFinder

                if name != "petriplant":
                    return PathFinder.find_spec(name, path) if "petriplant" in name else None
                if folder is None:
                    raise ModuleNotFoundError(f"No module named {name!r}", name=name)
                spec = ModuleSpec(name, None, is_package=True)
                spec.submodule_search_locations.append(str(folder))
                return spec

        for name in [name for name in sys.modules if name.split(".")[0] == "petriplant"]:
            del sys.modules[name]
        sys.meta_path.insert(0, Finder())

    for name in ("edited", "older"):
        ignored = shutil.ignore_patterns("__pycache__")
        shutil.copytree(Path(runs.__file__).parent, tmp_path / name / "runs", ignore=ignored)
    (tmp_path / "older/runs/_version.py").unlink()
    release, plant = version("petriplant"), written(tmp_path, KETTLE)
    has = {
        None: "has no petriplant,",
        tmp_path / "edited": f"has petriplant {release} (code ",
        tmp_path / "older": f"has petriplant {release} with other or missing code",
    }

    with local_cluster(1) as cluster, distributed.Client(cluster) as client:
        address, (worker,) = cluster.scheduler_address, client.nthreads()
        with Workers(cluster=address) as earlier, Workers(cluster=address) as deserted:
            send, send_in_vain = earlier.sender(abs), deserted.sender(abs)
            for folder, phrase in has.items():
                client.run(install, folder)
                command = ("sweep", plant, "--set", "horizon=2,4", "--cluster", address)
                error = answer(*command, status=2)["error"]
                assert f"the worker {worker} {phrase}" in error
                assert f"this process has petriplant {code_version()}" in error

            client.run(install, None)
            with pytest.raises(WorkerError, match=f"{worker} has no petriplant"):
                send(1).result()  # as for a worker that joins midway
            assert list(client.nthreads()) == [worker]

            brief = replace(WORKERS, regain_seconds=0.0)
            monkeypatch.setattr("petriplant.runs._dask.WORKERS", brief)
            client.retire_workers([worker], close_workers=True)
            with pytest.raises(WorkerError, match="lost all its workers"):
                send_in_vain(1).result()
        with pytest.raises(InputError, match="has no workers"):
            figures(cluster=address)


@pytest.mark.parametrize("address", ["tcp://127.0.0.1:{}", "nonsense://127.0.0.1:{}", ""])
def test_a_bad_address_is_bad_input(address, tmp_path, monkeypatch):
    monkeypatch.setenv("PETRIPLANT_CACHE", str(tmp_path))
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = address.format(deaf.getsockname()[1])
        result = run("recipe", CASES / "reactor-purifier.yaml", "react", "--cluster", address)
    assert result.exit_code == 2
    assert "scheduler" in result.stderr or "address" in result.stderr
