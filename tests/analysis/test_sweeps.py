"""Sweeps: in this process, on local cores, on a Dask cluster, and interrupted."""

import csv
import io
import json
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from support import EXAMPLES, assert_close, checked, exact

import symcheck as sc
from symcheck.analysis.functions import PointEvaluator
from symcheck.product.product import Product

QUESTION = ("flipflop.ctmc", 'P=? [ F<=T "b" ]')
GRID = ("--over", "T=0:2:3", "--over", "r0=1/100:1:3:log")


def assert_right(rows):
    assert [(row["T"], row["r0"]) for row in rows] == [(t, r) for t in "012" for r in ("0.01", "0.1", "1")]
    for row in rows:
        assert_close(row["value"], -exact.expm1(-exact.mpf(row["T"]) * exact.mpf(row["r0"])), 14)


def test_csv_and_json(cli, tmp_path):
    assert_right(list(csv.DictReader(io.StringIO(cli("sweep", *QUESTION, *GRID).out))))
    (tmp_path / "rows.json").write_text("earlier")
    assert cli("sweep", *QUESTION, *GRID, "-o", tmp_path / "rows.json").status == 0
    assert_right(json.loads((tmp_path / "rows.json").read_text()))
    assert [path.name for path in tmp_path.iterdir()] == ["rows.json"]


def test_local_cores(cli):
    assert_right(cli("sweep", *QUESTION, *GRID, "--jobs", 2, "--format", "json").json)


def test_a_dask_cluster_on_loopback(cli):
    from distributed import Client, LocalCluster

    with LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
    ) as cluster:
        assert_right(cli("sweep", *QUESTION, *GRID, "--scheduler", cluster.scheduler_address, "--format", "json").json)
        with Client(cluster) as client:
            table = sc.sweep(
                checked("queue10.ctmc", "deadline.dta", {"mu": 2, "T": 5}),
                {"lambda": [3]},
                executor=client.get_executor(),
            )
    assert_close(table.rows[0].value, "0.29788810376129684", 14)


@pytest.fixture
def cluster():
    from distributed import LocalCluster

    with LocalCluster(
        n_workers=1, threads_per_worker=1, processes=False, protocol="tcp://", host="127.0.0.1",
        dashboard_address=None, scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
    ) as started:  # fmt: skip
        yield started


def test_a_dask_client_itself(cluster):
    result, grid = checked(*QUESTION), {"T": [0, 1, 2], "r0": ["0.01", "0.1", 1]}
    with pytest.raises(sc.InputError, match="or a Dask Client, not LocalCluster"):
        sc.sweep(result, grid, executor=cluster)
    with cluster.get_client() as client:
        assert_right(json.loads(sc.sweep(result, grid, executor=client).to_json()))
    assert all("worker failed" in row.problem for row in sc.sweep(result, grid, executor=client))


class ForeignFutures:
    def submit(self, *job):
        return object()


@pytest.mark.parametrize("executor", [4, 0, "threads", ThreadPoolExecutor, ForeignFutures()])
def test_what_is_no_executor(executor):
    with pytest.raises(sc.InputError, match=r"executor takes a concurrent\.futures\.Executor"):
        sc.sweep(checked(*QUESTION, {"r0": 1}), {"T": [1]}, executor=executor)


def test_the_formula_is_used_where_it_holds_and_a_failure_stays_in_its_row():
    result = checked("duplex.ctmc", "deadline.dta", {"lambda": "1/4", "mu": 3, "nu": "1/2", "T": 10})
    with ThreadPoolExecutor(2) as pool:
        rows = sc.sweep(result, {"c": [0.9, 1, 2]}, executor=pool).rows
    assert [row.value and row.value.engine for row in rows] == ["exact", "numeric", None]
    assert_close(rows[0].value, "0.1437886929422693448", 15)
    assert "negative at lambda = 1/4, c = 2" in rows[2].problem


def test_the_product_is_built_once(monkeypatch):
    built, original = [], Product.__init__
    monkeypatch.setattr(Product, "__init__", lambda *arguments: built.append(1) or original(*arguments))
    table = sc.sweep(checked(*QUESTION, engine="numeric"), {"T": [1, 2, 3], "r0": [1, 2]})
    assert (len(table), len(built)) == (6, 1)


def test_a_broken_executor_is_reported_in_the_rows():
    (pool := ThreadPoolExecutor(1)).shutdown()
    assert "worker failed" in sc.sweep(checked(*QUESTION, {"r0": 1}), {"T": [1]}, executor=pool).rows[0].problem


def test_ctrl_c_in_python_returns_the_finished_rows(monkeypatch):
    original = PointEvaluator.__call__

    def third_point_interrupts(self, values, digits):
        if 3 in values.values():
            raise KeyboardInterrupt
        return original(self, values, digits)

    monkeypatch.setattr(PointEvaluator, "__call__", third_point_interrupts)
    with pytest.warns(sc.SymcheckWarning, match="interrupted"):
        table = sc.sweep(checked(*QUESTION, {"r0": 1}), {"T": [1, 2, 3, 4]})
    assert (len(table), table.complete) == (2, False)


@pytest.mark.parametrize("jobs", ["1", "2"])
def test_an_interrupted_command_keeps_its_rows_and_the_earlier_file(tmp_path, jobs):
    output, partial = tmp_path / "rows.csv", tmp_path / "rows.partial.csv"
    output.write_text("earlier")
    command = [
        sys.executable,
        "-m",
        "symcheck",
        "sweep",
        *QUESTION,
        "--over",
        "T=1:2:300",
        "--over",
        "r0=1:2:300",
        "--jobs",
        jobs,
        "-o",
        output,
    ]
    with subprocess.Popen(
        command,
        cwd=EXAMPLES,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        while not partial.exists() and process.poll() is None:
            time.sleep(0.05)
        process.send_signal(signal.SIGINT)
        complaints = process.communicate()[1]
    assert process.returncode == 130
    assert "Traceback" not in complaints
    assert output.read_text() == "earlier"
    row = next(csv.DictReader(io.StringIO(partial.read_text())))
    assert_close(row["value"], -exact.expm1(-exact.mpf(row["T"]) * exact.mpf(row["r0"])), 13)


@pytest.mark.parametrize(
    ("ranges", "message"),
    [
        (["T=0:1"], "neither swept nor set: r0"),
        (["T=0:1:0.5"], "number of points"),
        (["T=0:1:3:log"], "positive ends"),
        (["Z=1"], "unknown parameter"),
        (["T=0:1:2000", "r0=1:2:2000"], "limit"),
    ],
)
def test_bad_ranges(cli, ranges, message):
    run = cli("sweep", *QUESTION, *(f"--over={text}" for text in ranges))
    assert (run.status, message in run.err) == (2, True)
