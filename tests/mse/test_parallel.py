"""Results must not depend on where or in what order they were computed."""

import importlib
import os
import signal
import sys
import threading
import time
from pathlib import Path

import cloudpickle
import pytest
from distributed import Client, LocalCluster
from pandas.testing import assert_frame_equal

import mse
from harvest_rules import ConstantCatch, NSSRule
from mse.parallel import pool
from mse.parallel.workers import in_parallel
from mse.running import cluster, executors, jobs
from mse.storage.folder import FolderStore
from tests.support import Pond, command, study, wide

LOCAL = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}


@pytest.fixture(autouse=True)
def sent_by_value():
    """As a script's or notebook's functions are, since workers cannot import this module."""
    if module := sys.modules.get(__name__):
        cloudpickle.register_pickle_by_value(module)


@pytest.fixture
def eager_workers(monkeypatch):
    monkeypatch.setattr(executors, "STARTUP_SECONDS", 0)


def noisy(rules, **settings):
    errors = {
        "implementation": mse.Implementation(sd=0.1),
        "observation": {"cpue": mse.Observation(missing=0.1)},
    }
    return study(rules, **errors, **settings)


def rules():
    gain = 450
    return {
        "NSS": NSSRule(1.2),
        "lambda": lambda h: gain * h.latest("cpue"),
        "flat": ConstantCatch(500),
    }


def everything(results):
    order = ["rule", "replicate", "year"]
    summary = results.summary(errors=True).sort_values("rule", ignore_index=True)
    return summary, results.trajectories().sort_values(order, ignore_index=True)


def assert_same(first, second):
    for tables in zip(everything(first), everything(second), strict=True):
        assert_frame_equal(*tables, check_exact=True)


def test_workers_batches_and_the_order_of_rules_make_no_difference(eager_workers, monkeypatch):
    plain = mse.run(noisy(rules(), replicates=300), workers=1)
    monkeypatch.setattr(jobs, "_WIDEST_BATCH", 23)
    assert_same(mse.run(noisy(dict(reversed(rules().items())), replicates=300), workers=2), plain)


def test_the_first_100_of_1000_replicates_are_a_run_of_100():
    many, few = (mse.run(noisy(rules(), replicates=count)) for count in (1000, 100))
    assert_frame_equal(
        many.trajectories(replicates=range(100)), few.trajectories(), check_exact=True
    )
    assert_frame_equal(many.values("aav").head(100), few.values("aav"), check_exact=True)


def test_workers_are_other_processes_with_one_thread_each(eager_workers):
    def threads(history):
        from threadpoolctl import threadpool_info

        return max(pool["num_threads"] for pool in threadpool_info())

    three = {"first": ConstantCatch(1), "process": lambda history: os.getpid(), "threads": threads}
    results = mse.run(study(three), workers=2)
    assert wide(results, "tac", rules="process")[0, 0] != os.getpid()
    assert wide(results, "tac", rules="threads")[0, 0] == 1
    assert list(in_parallel(threads, [(None,)] * 2, 2)) == [1, 1]  # a worker's, and then ours


def test_two_workers_are_this_process_and_one_more_and_results_keep_their_order():
    def slowly(number):
        time.sleep(0.02 * (number % 3))
        return number, os.getpid()

    numbers, processes = zip(*in_parallel(slowly, [(n,) for n in range(30)], 2), strict=True)
    assert numbers == tuple(range(30))
    assert len(set(processes)) == 2
    assert os.getpid() in processes


@pytest.mark.parametrize("failing", [0, 1])
def test_an_error_on_either_side_is_raised_and_the_next_work_is_unharmed(failing):
    with pytest.raises(ZeroDivisionError):
        list(in_parallel(lambda n: 1 / (n - failing), [(0,), (1,)], 2))
    assert list(in_parallel(abs, [(-1,), (-2,), (-3,)], 2)) == [1, 2, 3]


def test_a_worker_that_dies_is_reported_and_replaced():
    parent = os.getpid()
    with pytest.raises(RuntimeError, match="unexpectedly terminated"):
        list(in_parallel(lambda: os.getpid() == parent or os._exit(1), [()] * 2, 2))
    assert list(in_parallel(abs, [(-1,), (-2,)], 2)) == [1, 2]


def test_a_worker_that_comes_to_hold_much_memory_is_kept():
    def hold(megabytes):
        os.held = b"x" * (megabytes << 20)
        time.sleep(1.1)  # loky looks once a second
        return os.getpid()

    pool.discard(0)
    assert len({pool.submit(0, hold, megabytes).result() for megabytes in (0, 400, 0)}) == 1


def test_a_small_study_starts_no_workers():
    results = mse.run(study({name: lambda history: os.getpid() for name in "abc"}), workers=2)
    assert (results.trajectories()["tac"] == os.getpid()).all()


def test_a_rule_that_cannot_be_sent_is_named(eager_workers):
    lock = threading.Lock()
    with pytest.raises(mse.InputError, match=r"'locked'.*workers=1"):
        mse.run(study({**rules(), "locked": lambda history: 5 + lock.locked()}), workers=2)


@pytest.fixture(scope="module")
def shared_client():
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **LOCAL) as workers,
        Client(workers) as opened,
    ):
        yield opened


@pytest.fixture
def client(shared_client, tmp_path_factory):
    shared_client.wait_for_workers(2, timeout=120)  # an earlier test may have killed one
    shared_client.run(os.chdir, tmp_path_factory.mktemp("elsewhere"))
    return shared_client


def test_a_cluster_gives_the_local_results_and_gets_each_model_once(client, tmp_path, monkeypatch):
    def slowly(*arguments):
        client.amm.run_once()  # Dask's sweep for spare copies, which a slow writer always meets
        time.sleep(0.1)
        add(*arguments)

    add = FolderStore.add
    monkeypatch.setattr(FolderStore, "add", slowly)
    monkeypatch.chdir(tmp_path)  # so that "results" is a folder the workers cannot see
    sent, pack = [], cluster.pack_job
    monkeypatch.setattr(cluster, "pack_job", lambda job: sent.append(pack(job)) or sent[-1])
    scenario = noisy(mse.grid(NSSRule, target=[1 + step / 10 for step in range(12)]))
    assert_same(mse.run(scenario, client=client, output="results"), mse.run(scenario))
    assert not any(client.run(os.listdir).values())
    # The model goes neither with each job nor from worker to worker, and is not left behind.
    assert len(sent) == 12
    assert not any(b"ConditionedModel" in job for job in sent)
    assert not any(client.run(lambda dask_worker: len(dask_worker.transfer_incoming_log)).values())
    held = client.run(lambda dask_worker: [name for name in dask_worker.plugins if "mse" in name])
    assert not any(held.values())


def test_a_cluster_survives_a_worker_being_killed(client, tmp_path):
    marker, parent = str(tmp_path / "killed"), os.getpid()

    def fatal_once(history):
        if os.getpid() != parent and not Path(marker).exists():
            Path(marker).touch()
            os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))
        time.sleep(0.001)
        return 400

    scenario = noisy({**mse.grid(NSSRule, target=[1, 1.2, 1.4]), "fatal": fatal_once, **rules()})
    assert_same(mse.run(scenario, client=client), mse.run(scenario, workers=1))
    assert Path(marker).exists()


@pytest.mark.long
def test_the_command_runs_on_a_scheduler(client, tmp_path):
    done = command(
        "run",
        "chatham_islands",
        "--replicates",
        9,
        "--scheduler",
        client.scheduler.address,
        cwd=tmp_path,
    )
    assert done.returncode == 0, done.stderr
    local = command("run", "chatham_islands", "--replicates", 9, "--output", "local", cwd=tmp_path)
    assert done.stdout.splitlines()[:-1] == local.stdout.splitlines()[:-1]


def test_a_cluster_with_an_older_module_stops_the_run(client, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "on_cluster.py").write_text("def rule(history): return 300")
    module = importlib.import_module("on_cluster")
    with pytest.raises(mse.InputError, match=r"cannot import on_cluster.*every machine"):
        mse.run(study(module.rule, Pond()), client=client)
    client.run(lambda folder: sys.path.append(folder), str(tmp_path))
    assert mse.run(study(module.rule, Pond()), client=client).series("rule")["tac"].max() == 300
    client.run(lambda: importlib.import_module("on_cluster").__name__)
    (tmp_path / "on_cluster.py").write_text("def rule(history): return 600.0")
    with pytest.raises(mse.InputError, match=r"on_cluster\.rule.*different on a worker"):
        mse.run(study(importlib.reload(module).rule, Pond()), client=client)


def test_a_cluster_with_another_release_stops_the_run(client, monkeypatch):
    def refuse(*_, **__):
        raise Exception("ModuleNotFoundError('mse.running.cluster')")  # as Dask reports it

    monkeypatch.setattr(client, "register_plugin", refuse)
    with pytest.raises(mse.InputError, match="Put the same fishery-mse"):
        mse.run(study(ConstantCatch(1), Pond()), client=client)


@pytest.mark.filterwarnings("ignore:Port 8787")
@pytest.mark.parametrize("trouble", ["no workers", "scheduler was lost"])
def test_a_cluster_that_cannot_work_gets_the_remedy(monkeypatch, trouble):
    with (
        LocalCluster(n_workers=0, **LOCAL) as empty,
        Client(empty.scheduler_address, timeout=2, set_as_default=False) as opened,
    ):
        if trouble == "no workers":
            monkeypatch.setattr(cluster, "PATIENCE_SECONDS", 0)
        else:
            monkeypatch.setattr(cluster, "_next_within_a_second", lambda _: empty.close())
        with pytest.raises(mse.InputError, match=f"{trouble}.*run the same thing again"):
            mse.run(study(ConstantCatch(1), Pond()), client=opened)
