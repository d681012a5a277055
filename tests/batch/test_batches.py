import csv
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from command import COMMAND, run

import spikeproof as sp
from spikeproof.batch import cluster as on_dask
from spikeproof.batch import workers
from spikeproof.batch.runner import run_many
from spikeproof.solvers.chain import solver

PROBLEMS = [sp.simulate(30, seed=seed).problem for seed in range(6)]
LOOPBACK = {
    "host": "127.0.0.1",
    "dashboard_address": "127.0.0.1:0",
    "scheduler_kwargs": {"dashboard": False},
    "threads_per_worker": 1,
}


def summary(results):
    return [(result.value, result.lower_bound, result.x.tolist()) for result in results]


@pytest.fixture(scope="module")
def serial():
    return summary(map(sp.solve, PROBLEMS))


@pytest.fixture(scope="module")
def cluster():
    """A real scheduler and two worker processes, all on loopback."""
    from distributed import LocalCluster

    with LocalCluster(n_workers=2, processes=True, **LOOPBACK) as started:
        yield started


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    Path("in").mkdir()
    for k, problem in enumerate(PROBLEMS):
        sp.save_problem(problem, f"in/{k}.json")
    return Path("in")


def killer(mark):
    """A job that kills its worker on item 2, once; and on item 99, always."""

    def job(item):
        if item == 99 or (item == 2 and not mark.exists()):
            mark.touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return item * item

    return job


@pytest.mark.parametrize("forks", [False, workers.can_fork()])
def test_local_processes_give_the_serial_results(serial, monkeypatch, forks):
    monkeypatch.setattr(workers, "can_fork", lambda: forks)
    assert summary(sp.solve_many(PROBLEMS, jobs=2)) == serial


def test_rows_of_an_array_share_a_model_and_a_bad_row_stops_nothing(serial):
    rows = np.array([problem.y for problem in PROBLEMS])
    rows[1, 4] = np.inf
    model = {"response": PROBLEMS[0].response, "penalty": PROBLEMS[0].penalty, "bounds": (-1, 1)}
    results = sp.solve_many(rows, kernel=[0.25, 0.5, 0.25], jobs=1, **model)
    assert "inf" in results.pop(1).message
    assert summary(results) == serial[:1] + serial[2:]


def test_a_killed_worker_loses_only_an_item_that_always_kills_it(tmp_path):
    done = dict(run_many(killer(tmp_path / "mark"), [1, 2, 3, 99, 4], jobs=2))
    assert isinstance(done.pop(3), sp.Failure)
    assert done == {0: 1, 1: 4, 2: 9, 4: 16}


@pytest.mark.parametrize("forks", [False, sys.platform == "linux"])
def test_workers_end_when_their_caller_is_killed(forks):
    program = f"""if True:
        import time
        from spikeproof.batch import runner, workers
        workers.can_fork = lambda: {forks}
        list(runner.run_many(lambda _: (print(flush=True), time.sleep(60)), [1, 2], jobs=2))
    """
    with subprocess.Popen([sys.executable, "-c", program], stdout=subprocess.PIPE) as caller:
        assert [caller.stdout.readline() for _ in range(2)] == [b"\n"] * 2
        caller.kill()
        # The pipe closes only when the last process that holds it has ended.
        assert caller.communicate(timeout=30)[0] == b""


def test_a_journal_resumes_but_never_serves_a_stale_result(serial, tmp_path):
    def stop(done, _):
        if done == 3:
            raise KeyboardInterrupt

    journal, counts = tmp_path / "journal", []
    with pytest.raises(KeyboardInterrupt):
        sp.solve_many(PROBLEMS, jobs=1, journal=journal, progress=stop)
    with journal.open("a") as stream:
        stream.write('\n{"key": "cut sho')
    resumed = sp.solve_many(
        PROBLEMS, jobs=1, journal=journal, progress=lambda done, _: counts.append(done)
    )
    assert (summary(resumed), counts) == (serial, [4, 5, 6])
    assert sp.solve_many(PROBLEMS, jobs=1, journal=journal, method="fb")[0].method == "fb"


def test_a_folder_with_a_bad_file_gives_one_table_and_exit_1(folder, serial):
    (folder / "bad.json").write_text("{")
    for attempt in range(2):
        outcome = run("solve", folder, "--jobs", 1, "-o", "in/all.csv", "--json")
        assert (outcome.status, outcome.json["failed"], "Resuming: 6" in outcome.err) == (
            1,
            1,
            bool(attempt),
        )
    rows = list(csv.DictReader(Path("in/all.csv").read_text().splitlines()))
    assert list(dict.fromkeys(float(row["value"]) for row in rows[:-1])) == [
        value for value, *_ in serial
    ]
    assert "not valid JSON" in rows[-1]["error"]


def test_ctrl_c_keeps_what_was_finished(folder, serial):
    sp.save_problem(sp.simulate(kernel="pascal:taps=7").problem, folder / "slow.json")
    # A test runner in the background may ignore Ctrl-C, and its children would inherit that.
    restore = "import signal, sys, os; signal.signal(2, signal.SIG_DFL); "
    restore += "os.execv(sys.executable, sys.argv[1:])"
    arguments = [
        sys.executable,
        "-c",
        restore,
        *COMMAND,
        "solve",
        "in",
        "--jobs",
        "2",
        "-o",
        "all.csv",
    ]
    with subprocess.Popen(
        arguments, stderr=subprocess.PIPE, text=True, start_new_session=True
    ) as process:
        journal = Path("all.csv.journal")
        while process.poll() is None and not (
            journal.exists() and journal.read_text().count("\n") == 6
        ):
            time.sleep(0.05)
        os.killpg(process.pid, signal.SIGINT)
        assert "Run it again to resume" in process.communicate()[1]
    (folder / "slow.json").unlink()
    outcome = run("solve", "in", "-o", "all.csv", "--json")
    assert "Resuming: 6 of 6" in outcome.err
    assert [result["value"] for result in outcome.json["results"]] == [
        value for value, *_ in serial
    ]


def test_peaks_takes_a_folder_and_writes_a_page_for_each_file(folder):
    Path("runs").mkdir()
    signals = [sp.example_chromatogram(seed=seed).trace.signal for seed in range(2)]
    for k, signal_ in enumerate(signals):
        np.save(f"runs/{k}.npy", signal_)
    results = run("peaks", "runs", "--jobs", 1, "--report", "pages", "--json").json["results"]
    assert [r["peaks"] for r in results] == [
        table.rows() for table in sp.peaks_many(np.array(signals), jobs=1)
    ]
    assert all(Path(result["report"]).read_text().startswith("<!DOCTYPE") for result in results)


@pytest.mark.xdist_group("cluster")
class TestOnACluster:
    def test_results_equal_the_serial_ones(self, cluster, serial, folder):
        assert summary(sp.solve_many(PROBLEMS, scheduler=cluster.scheduler_address)) == serial
        results = run("solve", folder, "--scheduler", cluster.scheduler_address, "--json").json[
            "results"
        ]
        assert [result["value"] for result in results] == [value for value, *_ in serial]

    def test_workers_use_the_callers_files(self, cluster, tmp_path, monkeypatch):
        monkeypatch.chdir(tmp_path)
        peak = np.exp(-(np.linspace(-9, 9, 200) ** 2))
        for name, level in {"a.npy": 30, "b.npy": 50, "blank.npy": 10}.items():
            np.save(name, level * peak)
        sp.save_calibration(sp.calibrate([10 * peak, 50 * peak], [10, 50]), "line.json")
        address, runs = cluster.scheduler_address, ["a.npy", "b.npy"]
        flags = "--calibration", "line.json", "--blank", "blank.npy", "--json"
        results = run("peaks", *runs, *flags, "--scheduler", address).json["results"]
        tables = sp.peaks_many(runs, calibration="line.json", blank="blank.npy", scheduler=address)
        together = run("peaks", *runs, *flags, "--together", "--scheduler", address).json["results"]
        documents = ([result["peaks"] for result in each] for each in (results, together))
        for rows in (*documents, [table.rows() for table in tables]):
            assert [peaks[0]["concentration"] for peaks in rows] == pytest.approx([20, 40], 0.01)

    def test_the_windows_of_one_long_signal_run_on_the_workers(self, cluster, monkeypatch):
        monkeypatch.setattr(solver, "LONG", 1000)
        problem, before = sp.simulate(2500, signed=False).problem, cluster.scheduler.n_tasks
        with sp.cluster_map(cluster.scheduler_address) as mapper:
            remote = sp.solve(problem, map=mapper)
        assert cluster.scheduler.n_tasks >= before + 2
        assert summary([remote]) == summary([sp.solve(problem)])

    def test_a_killed_worker_loses_nothing(self, cluster, tmp_path):
        done = run_many(killer(tmp_path / "mark"), range(5), scheduler=cluster.scheduler_address)
        assert dict(done) == {k: k * k for k in range(5)}
        assert (tmp_path / "mark").exists()

    def test_losing_the_last_worker_is_reported(self, monkeypatch, caplog):
        from distributed import LocalCluster

        monkeypatch.setattr(on_dask, "WORKER_SECONDS", 1)
        monkeypatch.setattr(on_dask, "CHECK_SECONDS", 0.1)
        with LocalCluster(n_workers=1, processes=False, protocol="tcp", **LOOPBACK) as small:
            done = run_many(time.sleep, [0.2] * 50, scheduler=small.scheduler_address)
            next(done)
            small.scale(0)
            with pytest.raises(sp.InputError, match="no workers left"):
                list(done)
        assert "Waiting 1 s" in caplog.text

    def test_an_address_that_is_none_is_refused(self):
        with pytest.raises(sp.InputError, match="No Dask scheduler"):
            sp.solve_many(PROBLEMS, scheduler="nonsense://127.0.0.1:0")
