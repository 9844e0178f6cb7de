"""`lagrangian-wf fit` on a simulated genome: its null, flags, columns and last lines."""

import csv
import io
import json
import re
from pathlib import Path

import genomes
import numpy as np
import pytest
from scipy import stats

import lagrangian_wf as lwf
from lagrangian_wf.inference import null, scanning
from lagrangian_wf.inference.loci import random_sample

SIZE, GENERATIONS, COPIES = 200, [0, 20, 40], 40
FIT = "fit genome.sync --generations 0,20,40 --format json"
SITE = (
    "2L\t1\tA\t72:8:0:0:0:0\t72:8:0:0:0:0\t72:8:0:0:0:0\t72:8:0:0:0:0\t72:8:0:0:0:0\t72:8:0:0:0:0\n"
)
FOUNDER = "fit founder.sync --generations 0,60,60,60,60,60 --replicates 0,1,2,3,4,5 --size 300"


@pytest.fixture(autouse=True)
def counts(tmp_path):
    """The last ten loci are selected."""
    rng = np.random.default_rng(0)
    start = np.append(genomes.starting_frequencies(rng, 590, SIZE), [0.1] * 10)
    x = genomes.frequencies(rng, start, SIZE, GENERATIONS, np.repeat([0, 0.15], [590, 10]))
    genomes.write_sync(tmp_path / "genome.sync", counts := rng.binomial(COPIES, x), COPIES)
    return counts


def test_the_shortest_command_fits_the_null_and_sums_up(run, counts):
    out, err = run(f"{FIT} --plot scan.svg")
    rows = json.loads(out)
    size, low, high = map(int, re.search(r"size (\d+) \(95% interval (\d+) to (\d+)", err).groups())
    assert low < size < high
    assert size == pytest.approx(SIZE, rel=0.25)
    assert "uniform" not in err
    assert "the null rests on 5" in err  # Hundreds of base pairs are no genome.
    assert [row["frequency"] for row in rows] == (counts.sum(axis=1) / 120).tolist()
    assert list(rows[0])[-5:] == ["error", "chromosome", "position", "frequency", "copies"]
    assert (rows[6]["chromosome"], rows[6]["position"], rows[6]["copies"]) == ("1", 7, 120)

    tested = [row for row in rows if 0 < row["frequency"] < 1]
    inflation = np.median([row["statistic"] for row in tested]) / stats.chi2.median(1)
    p_values = np.array([row["p_value"] for row in tested])
    passing = p_values[stats.false_discovery_control(p_values) <= 0.05]
    assert 9 <= len(passing) <= 12
    *_, first, second = err.splitlines()
    assert first.startswith(f"Loci tested: {len(tested)}, without {600 - len(tested)} of one")
    assert f"inflation factor {inflation:.2f}" in first
    words, threshold = second.split(" <= ")
    assert words.endswith(f"rate of 5%: {len(passing)}, at p")
    assert passing.max() <= float(threshold) <= 1.01 * passing.max()
    drawn = Path("scan.svg").read_text("utf-8")
    for label in (f"λ = {inflation:.2f}", f"FDR: {len(passing)} pass", f"0.05 / {len(tested)}"):
        assert label in drawn


def test_the_rows_are_the_same_by_every_route(run, monkeypatch):
    from distributed import LocalCluster

    monkeypatch.setattr(scanning, "_BLOCK", 300)
    monkeypatch.setattr(null, "_MOST_LOCI", 200)
    loci = list(lwf.read_counts("genome.sync", generations=GENERATIONS))
    fitted = lwf.fit_null(loci, lwf.Population(size=3000))
    expected = [row["p_value"] for row in lwf.scan(loci, fitted.population, initial=fitted.initial)]
    serial = run(f"{FIT} --workers 1").out
    assert [row["p_value"] for row in json.loads(serial)] == expected
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(Path("genome.sync").read_bytes())))
    assert run(f"{FIT.replace('genome.sync', '-')} --workers 2").out == serial
    local = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None}
    with LocalCluster(n_workers=1, threads_per_worker=1, processes=False, **local) as cluster:
        assert run(f"{FIT} --scheduler {cluster.scheduler_address}").out == serial


@pytest.mark.parametrize(
    ("flags", "found"),
    [
        ("--size 200 --initial genome", r"loci: start Beta\(.*size 200;"),
        ("--demes model.yaml --start 40 --initial genome", r"loci: start Beta\(.*size 200"),
        ("--initial uniform", r"loci: size \d+ \([^B]*generation 0: uniform"),
    ],
)
def test_a_part_of_the_null_is_fitted_to_all_the_loci_for_one(run, counts, flags, found):
    model = "time_units: generations\ndemes: [{name: a, epochs: [{start_size: 200}]}]"
    Path("model.yaml").write_text(model)
    out, err = run(f"{FIT} {flags} --locus 1:600")
    assert re.search(found, err, re.DOTALL)
    assert f"fitted to {(genomes.minor_frequencies(counts, COPIES) > 0).sum()} loci" in err
    (row,) = json.loads(out)
    assert row["s_low"] < 0.15 < row["s_high"]


def test_a_uniform_start_is_warned_of_and_rare_alleles_can_be_left_out(run, counts):
    out, err = run(f"{FIT} --size 5000 --min-frequency 0.05 --format csv")
    kept = np.flatnonzero(genomes.minor_frequencies(counts, COPIES) >= 0.05) + 1
    assert [int(row["position"]) for row in csv.DictReader(io.StringIO(out))] == kept.tolist()
    assert f"{600 - len(kept)} of 600 loci have a minor allele frequency under 0.05" in err
    assert "fit the start with --initial genome" in err
    assert "far more than 5% of the loci have p < 0.05" in err


def test_one_founder_pool(run):
    Path("founder.sync").write_text(SITE)
    out, err = run(f"{FOUNDER} --format json")
    assert json.loads(out)[0]["p_value"] == pytest.approx(0.002, abs=5e-4)
    assert re.search("warning: replicate '1' has no sample.* give --shared-start\n", err)
    out, err = run(f"{FOUNDER} --shared-start --format json --plot locus.png")
    (row,) = json.loads(out)
    assert row["s"] == pytest.approx(-0.003267, abs=2e-6)
    numbers = [row[name] for name in ("log_likelihood", "null_log_likelihood", "p_value")]
    assert numbers == pytest.approx([-20.1004, -20.1572, 0.736], abs=5e-4)
    assert "warning" not in err
    assert "p 0.736" in run(f"{FOUNDER} --shared-start").out


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("", "--size is missing, and a null needs 100 loci that show both alleles"),
        ("--size 100 --initial genome", "--initial genome cannot be used: a null needs 100"),
        ("--initial genomes", "or uniform, or genome"),
        ("--min-frequency 5", "--min-frequency is 5"),
        ("--free t", "--free is ['t']"),
        ("--size 100 --min-frequency 0.5 --locus 1:1 --plot a.png", "no locus is left to draw"),
    ],
)
def test_bad_input_is_named_by_its_flag(run, counts, flags, message):
    genomes.write_sync(Path("genome.sync"), counts[:50], COPIES)
    assert message in run(f"{FIT} {flags}", status=2).err.splitlines()[-1]


@pytest.mark.parametrize("kind", ["sync", "vcf", "wide", "long"])
def test_files_give_the_sample_that_a_list_of_their_loci_gives(tmp_path, counts, kind):
    paths, times = [tmp_path / f"{name}.{kind}" for name in "ab"], {"generations": GENERATIONS}
    for path, part in zip(paths, np.split(counts, 2), strict=True):
        if kind == "sync":
            genomes.write_sync(path, part, COPIES)
        elif kind == "vcf":
            genomes.write_vcf(path, (part % 2).astype(str))
        elif kind == "wide":
            rows = (f"{path.stem}{i},{a},40,{b},40,{c},40\n" for i, (a, b, c) in enumerate(part))
            path.write_text("".join(rows))
        else:
            rows = (f"{path.stem}{i},{20 * j},{k},40\n" for (i, j), k in np.ndenumerate(part))
            path.write_text("locus,generation,count,size\n" + "".join(rows))
            times = {}
    loci = lwf.read_counts(paths, **times)
    skipping, whole = (repr(random_sample(each, 50, 10**6)) for each in (loci, list(loci)))
    assert skipping == whole
    assert whole.count("Locus(") == 50
