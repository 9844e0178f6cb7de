"""Batches: the same numbers in the same order on any workers, whatever goes wrong in one row."""

import itertools
import json
import multiprocessing
import os
import subprocess
import sys
import threading
import warnings
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

import lagrangian_wf as lwf
from lagrangian_wf.cli import main

SIZES = [100, 5000, 60, 900, 250, 70]
ROWS = [{"name": f"n{size}", "size": size} for size in SIZES]
RUN = {"initial": 0.3, "generations": [20, 50], "tolerance": 1e-3}


@pytest.fixture(scope="module")
def serial():
    return list(lwf.run_batch(ROWS, workers=1, **RUN))


def fatal(generation):
    os._exit(1)


def test_each_row_and_generation_has_its_result(serial):
    table = pd.DataFrame(serial)
    assert table["name"].tolist() == [row["name"] for row in ROWS for _ in range(2)]
    assert table["generation"].tolist() == [20, 50] * len(ROWS)
    expected = 0.42 * np.exp(-table["generation"] / (2 * table["size"]))
    np.testing.assert_allclose(table["heterozygosity"], expected, atol=1e-3)


def test_processes_threads_and_data_frames_give_the_same(serial):
    assert list(lwf.run_batch(pd.DataFrame(ROWS), workers=2, **RUN)) == serial
    assert not multiprocessing.active_children()
    with ThreadPoolExecutor(2) as executor:
        assert list(lwf.run_batch(ROWS, executor=executor, **RUN)) == serial
        assert executor.submit(int).result() == 0  # It is the user's to shut down.


def test_dask_gives_the_same(serial, tmp_path, capsys):
    from distributed import Client, LocalCluster

    pd.DataFrame(ROWS).to_csv(tmp_path / "models.csv", index=False)
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, threads_per_worker=2, **local) as cluster:
        with Client(cluster) as client:
            rows = [{"size": threading.Lock()}, *ROWS]
            unpicklable, *rest = lwf.run_batch(rows, executor=client.get_executor(), **RUN)
            assert unpicklable["error"].startswith("row 1: pickle cannot send it")
            assert rest == serial
        flags = ["--initial=0.3", "--generations=20,50", "--tolerance=1e-3", "--scheduler"]
        assert main(["batch", str(tmp_path / "models.csv"), *flags, cluster.scheduler_address]) == 0
    lost = [float(line.split(",")[3]) for line in capsys.readouterr().out.splitlines()[1:]]
    assert lost == [row["lost"] for row in serial]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ({"size": -1}, "size is -1"),
        ({"size": 100, "start": 5}, "demes is not given"),
        ({"size": 100, "migraton": 0.1}, "looks like migration"),
        ({"size": lambda g: 100}, "pickle"),
        ({"size": fatal}, "BrokenProcessPool"),
        (100, "give a dictionary"),
    ],
)
def test_a_bad_row_or_a_dead_worker_loses_no_other_result(serial, row, message):
    results = list(lwf.run_batch([*ROWS[:2], row, *ROWS[2:]], workers=2, **RUN))
    failed = results.pop(4)
    assert failed["error"].startswith("row 3: ")
    assert message in failed["error"]
    assert failed["lost"] is None
    assert results == serial


def test_a_users_broken_executor_is_replaced(serial):
    with ProcessPoolExecutor(2) as executor, pytest.warns(UserWarning, match="executor broke"):
        failed, *rest = lwf.run_batch([{"size": fatal}, *ROWS], executor=executor, **RUN)
    assert failed["error"]
    assert rest == serial


@pytest.mark.parametrize("victim", [0, 1])
def test_a_worker_killed_at_the_very_end_does_not_hang_the_batch(victim):
    results = lwf.run_batch(ROWS[:1], workers=2, initial=0.5, generations=0)
    next(results)
    sorted(multiprocessing.active_children(), key=lambda child: child.pid)[victim].kill()
    assert list(results) == []


def test_rows_are_read_only_a_little_ahead():
    counter = itertools.count()
    endless = ({"size": 100, "number": number} for number in counter)
    results = lwf.run_batch(endless, workers=2, initial=0.5, generations=0)
    assert [row["number"] for row in itertools.islice(results, 100)] == list(range(100))
    results.close()
    assert next(counter) < 150
    assert not multiprocessing.active_children()


def test_rows_may_carry_terms():
    rows = [{"size": 100, "terms": [lwf.Mutation(gain=0.01)]}]
    (row,) = lwf.run_batch(rows, workers=1, initial=0.5, generations=10)
    assert "give the Population gain and loss" in row["warning"]
    assert row["mean"] == pytest.approx(1 - 0.5 * np.exp(-0.1), abs=1e-5)


def warning_size(generation):
    warnings.warn("a guessed size", stacklevel=1)
    return 10


@pytest.mark.parametrize("workers", [1, 2])
def test_each_row_has_its_own_warnings(workers, recwarn):
    rows = [{"size": warning_size}, {"size": 100}, {"size": warning_size}]
    first, plain, last = (
        row["warning"] for row in lwf.run_batch(rows, workers=workers, initial=0, generations=1)
    )
    assert first == last
    assert type(first) is str
    assert first.count("a guessed size") == first.count("discrete=True") == 1
    assert plain is None
    assert not recwarn


def test_threads_keep_their_warnings_apart():
    with ThreadPoolExecutor(2) as executor:
        rows = lwf.run_batch([{"size": 10}, {"size": 100}] * 5, executor=executor, **RUN)
        assert [bool(row["warning"]) for row in rows] == [True, True, False, False] * 5


@pytest.mark.parametrize("empty", [None, "", np.nan, np.float32("nan"), pd.NA, pd.NaT], ids=repr)
def test_an_empty_cell_takes_the_default(empty):
    rows = [{"size": 100, "initial": empty, "discrete": empty}]
    (row,) = lwf.run_batch(rows, workers=1, initial=0.25, generations=0)
    assert (row["initial"], row["mean"], row["error"]) == (0.25, 0.25, None)


def test_a_frame_with_nullable_types(serial):
    frame = pd.DataFrame(ROWS).assign(initial=[0.3, None] * 3).convert_dtypes()
    found = lwf.run_batch(frame, workers=1, **RUN)
    assert [row["lost"] for row in found] == [row["lost"] for row in serial]


def test_a_default_in_text_is_read_as_a_cell_is():
    (row,) = lwf.run_batch([{"size": 100}], workers=1, initial="50%", generations=10, discrete="no")
    assert row["heterozygosity"] == pytest.approx(0.5 * np.exp(-10 / 200), abs=1e-5)


def test_a_number_too_large_for_a_float_stays_text_in_json(tmp_path, capsys):
    (tmp_path / "models.csv").write_text("size,initial,generations\n1e999,0.5,1\n")
    assert main(["batch", str(tmp_path / "models.csv"), "--format=json", "--workers=1"]) == 2
    (row,) = json.loads(capsys.readouterr().out, parse_constant=pytest.fail)
    assert row["size"] == "1e999"
    assert "size is '1e999'" in row["error"]


def test_rows_choose_their_own_model(tmp_path):
    model = tmp_path / "model.yaml"
    model.write_text("{time_units: generations, demes: [{name: a, epochs: [{start_size: 80}]}]}")
    rows = pd.DataFrame(
        [
            {"demes": str(model), "start": 40, "sample": 2},
            {"size": 4, "generations": 3, "discrete": True},
            {"size": 4, "generations": 3},
        ]
    )
    deme, chain, tiny = lwf.run_batch(rows, workers=1, initial=0.5)
    assert deme["sample_probabilities"][1] == pytest.approx(0.5 * np.exp(-40 / 160), abs=1e-5)
    assert chain["heterozygosity"] == pytest.approx(0.5 * (7 / 8) ** 3)
    assert chain["warning"] is None
    assert "poor model" in tiny["warning"]


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere a script needs a __main__ guard")
def test_a_plain_script_needs_no_guard(tmp_path):
    call = f"lwf.run_batch({ROWS[:2]}, workers=2, **{RUN})"
    script = tmp_path / "script.py"
    script.write_text(f"import lagrangian_wf as lwf\nprint([row['error'] for row in {call}])")
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, check=True)
    assert (done.stdout.strip(), done.stderr) == (str([None] * 4), "")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"rows": ROWS[0]}, "rows is"),
        ({"workers": 0}, "workers is 0"),
        ({"executor": "dask"}, "get_executor"),
        ({"tolerance": 5}, "tolerance is 5"),
        ({"generations": [5, 1]}, "generations is"),
        ({"tolerence": 1e-3}, "tolerence is not a setting"),
    ],
)
def test_bad_arguments_are_refused_at_the_call(arguments, message):
    with pytest.raises((TypeError, ValueError), match=message):
        lwf.run_batch(**{"rows": ROWS} | arguments)
