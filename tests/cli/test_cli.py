"""The command line, as a user meets it."""

import csv
import io
import json
import os
import re
import signal
import subprocess
import sys
import time
import tracemalloc
import warnings
from pathlib import Path

import genomes
import numpy as np
import psutil
import pytest
from scipy.special import eval_jacobi, gammaln
from scipy.stats import beta

import lagrangian_wf as lwf
from lagrangian_wf import cli
from lagrangian_wf.cli.output import print_json

COMMAND = [sys.executable, "-m", "lagrangian_wf"]
NEUTRAL = "evolve --size 1e3 --initial 0.1 --generations 100,500"
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs a shell and signals")


def records(text):
    return list(csv.DictReader(io.StringIO(text)))


def heterozygosity(generation):
    return 0.18 * np.exp(-generation / 2000)


@pytest.mark.parametrize(("flag", "decimals"), [("", 5), ("--tolerance 3e-3", 2)])
def test_the_table_shows_only_digits_that_are_right(run, flag, decimals):
    out, err = run(f"{NEUTRAL} {flag}")
    assert "Error estimate" in out
    assert not err
    generation, *_, last = out.splitlines()[-1].split()
    assert (generation, len(last)) == ("500", len("0.") + decimals)
    assert float(last) == pytest.approx(heterozygosity(500), abs=10**-decimals)


def test_csv_and_json(run):
    as_csv = records(run(f"{NEUTRAL} --sample 2 --format csv").out)
    as_json = json.loads(run(f"{NEUTRAL} --sample 2 --format json").out)
    for first, second, generation in zip(as_csv, as_json, (100, 500), strict=True):
        assert float(first["generation"]) == second["generation"] == generation
        assert float(first["sample_1"]) == second["sample_probabilities"][1]
        assert float(first["sample_1"]) == pytest.approx(heterozygosity(generation), abs=1e-5)


@pytest.mark.parametrize("flags", ["", "--discrete", "--method spectral"])
def test_given_fixation_the_neutral_mean_is_weighted_by_frequency(run, flags):
    # Fixation has the chance x, so the mean is E[x^2] / x0 = 1 - H / (2 x0).
    decay = (1 - 1 / 200) ** 50 if "discrete" in flags else np.exp(-50 / 200)
    out = run(f"evolve --size 100 --initial 0.1 --generations 50 --given fixed {flags}").out
    assert "Given that A is fixed in the end" in out
    assert float(out.splitlines()[-1].split()[3]) == pytest.approx(1 - 0.9 * decay, abs=2e-5)


def test_given_as_a_column_and_as_its_default(run):
    Path("fates.csv").write_text("size,given\n100,lost\n100,\n100,won\n")
    command = "batch fates.csv --initial 0.1 --generations 50 --given segregating --workers 1"
    lost, segregating, bad = records(run(command, status=2).out)
    assert float(lost["mean"]) == pytest.approx(0.1 * np.exp(-50 / 200), abs=1e-5)
    assert (segregating["given"], float(segregating["lost"])) == ("segregating", 0)
    assert "given is 'won'" in bad["error"]


def test_the_plot_names_the_condition(run):
    run(f"{NEUTRAL} --given present --method auto --plot run.svg")
    assert "Given that A is present" in Path("run.svg").read_text("utf-8")


def test_the_neutral_spectrum_is_theta_over_k(run):
    rows = records(run("spectrum --size 1e4 --sample 5 --theta 60 --format csv").out)
    assert [row["copies"] for row in rows] == ["1", "2", "3", "4"]
    assert [float(row["sites"]) for row in rows] == pytest.approx([60, 30, 20, 15])
    assert "--n is 1" in run("spectrum --size 1e4 --n 1", status=2).err


def test_the_spectrum_of_a_demes_model_is_at_the_present(run):
    Path("growth.yaml").write_text(
        "time_units: generations\n"
        "demes: [{name: a, epochs: [{start_size: 100, end_time: 300}, {start_size: 400}]}]"
    )
    command = "spectrum --demes growth.yaml --start 350 --n 2 --format json --plot sfs.png"
    (row,) = json.loads(run(command).out)
    # The mean time to coalescence of a pair, over that in the old population.
    assert row["sites"] == pytest.approx(4 - 3 * np.exp(-300 / 800), rel=1e-5)
    assert Path("sfs.png").stat().st_size


def test_a_negative_s_in_exponent_form(run):
    assert "aa 1, Aa 0.999, AA 0.998" in run(f"{NEUTRAL} --s -1e-3").out


def neutral_cdf(x, start, t, p, q):
    """Under scaled mutation rates p and q, by the Jacobi series. Its first term is Wright's law."""
    k = np.arange(1, 200)[:, None]
    log_norm = gammaln(k + p) + gammaln(k + q) - gammaln(k + p + q - 1) - gammaln(k + 1)
    at_start = eval_jacobi(k, q - 1, p - 1, 2 * start - 1) * (2 * k + p + q - 1) / np.exp(log_norm)
    integral = -(x**p) * (1 - x) ** q * eval_jacobi(k - 1, q, p, 2 * x - 1) / k
    return beta.cdf(x, p, q) + (np.exp(-k * (k + p + q - 1) * t) * at_start * integral).sum(axis=0)


@pytest.mark.parametrize("method", ["particles", "spectral", "auto"])
@pytest.mark.parametrize("tolerance", [1e-3, 1e-5, 1e-6])
@pytest.mark.parametrize("count", [3, 80])
def test_the_chances_near_the_ends_are_within_the_tolerance(run, method, tolerance, count):
    generations = np.geomspace(100, 40_000, count).round()
    rows = json.loads(
        run(
            f"evolve --size 500 --gain 5e-5 --loss 2e-4 --initial 0.2 --method {method} --format "
            f"json --tolerance {tolerance} --generations {','.join(map(str, generations))}"
        ).out
    )
    below = [neutral_cdf(x, 0.2, generations / 2000, 0.1, 0.4) for x in (0.001, 0.999)]
    assert below[0][-1] == pytest.approx(beta.cdf(0.001, 0.1, 0.4), abs=1e-4)
    assert {row["lost"] for row in rows} == {row["fixed"] for row in rows} == {0}
    assert [row["nearly_lost"] for row in rows] == pytest.approx(below[0], abs=tolerance)
    assert [row["nearly_fixed"] for row in rows] == pytest.approx(1 - below[1], abs=tolerance)


def test_the_table_has_the_ends_of_wrights_law_to_all_digits(run):
    out = run("evolve --size 500 --gain 5e-5 --loss 1e-4 --initial 0.001 --generations 0,1e6").out
    first, last = (line.split()[-2:] for line in out.splitlines()[-4:-2])
    assert first == ["0.00000", "0.00000"]
    expected = beta.cdf(0.001, 0.1, 0.2), beta.sf(0.999, 0.1, 0.2)
    assert list(map(float, last)) == pytest.approx(expected, abs=1.5e-5)


@pytest.mark.parametrize("method", ["particles", "spectral"])
def test_the_method_is_the_one_asked_for(run, method):
    run(f"{NEUTRAL} --method {method} --save run.npz")
    assert lwf.load("run.npz").stats["methods"] == [method] * 2


def test_a_method_that_fails_names_the_flag_to_use(run):
    line = "evolve --size 1e6 --initial 0.5 --generations 1 --method spectral"
    assert "--method auto" in run(line, status=1).err


def test_a_batch_takes_a_method_for_each_row(run):
    Path("models.csv").write_text("size,method\n1e6,\n1e6,spectral\n1e6,particles\n1e6,best\n")
    line = "batch models.csv --initial 0.5 --generations 1 --method auto --workers 1"
    auto, spectral, particles, unknown = records(run(line, status=2).out)
    assert (auto["method"], auto["error"], particles["error"]) == ("auto", "", "")
    assert "the spectral method cannot" in spectral["error"]
    assert "method is 'best'" in unknown["error"]


@pytest.mark.parametrize("n", [1, 10, 30, 31])
def test_samples_over_many_generations(run, n):
    generations = np.arange(10, 810, 10)
    line = f"{NEUTRAL} --generations {','.join(map(str, generations))} --sample {n} --format json"
    chances = np.array([row["sample_probabilities"] for row in json.loads(run(line).out)])
    k = np.arange(n + 1)
    assert chances @ k / n == pytest.approx(0.1, abs=1e-5)
    unlike_pairs = chances @ (2 * k * (n - k))
    assert unlike_pairs == pytest.approx(n * (n - 1) * heterozygosity(generations), rel=1e-4)


@pytest.mark.parametrize("asked", ["columns()", "", "--sample 10"])
def test_a_table_of_many_generations_keeps_no_densities(run, asked):
    """A density takes over 50 kB here."""
    generations = range(1, 1001)
    line = "evolve --size 1e4 --gain 1e-4 --loss 1e-4 --initial 0.3 --format json --generations"
    tracemalloc.start()
    try:
        if asked == "columns()":
            population = lwf.Population(size=1e4, gain=1e-4, loss=1e-4)
            means = population.evolve(0.3, generations).columns()["mean"]
        else:
            out = run(f"{line} {','.join(map(str, generations))} {asked}").out
            means = [row["mean"] for row in json.loads(out)]
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert means == pytest.approx(0.5 - 0.2 * np.exp(-2e-4 * np.array(generations)), abs=1e-5)
    assert peak < 15_000 * len(generations)


def test_a_poor_model_warns_once_and_offers_the_chain(run):
    tiny = "evolve --size 4 --initial 0.5 --generations 3 --format json"
    (warning,) = run(f"{tiny} --plot tiny.svg").err.splitlines()
    assert "--discrete" in warning
    out, err = run(f"{tiny} --discrete")
    assert json.loads(out)[0]["heterozygosity"] == pytest.approx(0.5 * (7 / 8) ** 3)
    assert not err


def test_a_librarys_deprecations_are_not_shown(run, monkeypatch):
    class Deprecated(UserWarning, DeprecationWarning):
        """As pyparsing's are, which Matplotlib 3.8 sets off."""

    def fixation(**_):
        warnings.warn("an old name", Deprecated, stacklevel=1)
        warnings.warn("a poor model", UserWarning, stacklevel=1)
        return 0

    monkeypatch.setitem(cli._COMMANDS, "fixation", fixation)
    assert run("fixation --size 100").err == "lagrangian-wf: warning: a poor model\n"


def test_saving_and_plotting(run):
    run(f"{NEUTRAL} --save run.npz --plot run.png")
    assert lwf.load("run.npz").times.tolist() == [100, 500]
    assert Path("run.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("generations", "is_picture"), [("1,2,3,4,5", False), ("1,2,3,4,5,6", True)]
)
def test_many_generations_are_drawn_as_one_picture(run, monkeypatch, generations, is_picture):
    drawn, evolution = [], lwf.plot.evolution
    monkeypatch.setattr(lwf.plot, "evolution", lambda *given: drawn.append(evolution(*given)))
    run(f"evolve --size 5 --initial 0.5 --discrete --generations {generations} --plot run.svg")
    assert bool(drawn) == is_picture
    assert "<svg" in Path("run.svg").read_text("utf-8")


def test_a_plot_that_fails_leaves_the_old_picture(run, monkeypatch):
    def fill_the_disk(figure, file, **options):
        file.write(b"half")
        raise OSError(28, "No space left on device")

    Path("run.png").write_bytes(b"old")
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", fill_the_disk)
    out, err = run(f"{NEUTRAL} --tolerance 1e-2 --plot run.png", status=2)
    assert "run.png: No space left" in err
    assert "heterozygosity" in out
    assert (os.listdir(), Path("run.png").read_bytes()) == (["run.png"], b"old")


@pytest.mark.parametrize("flag", ["--plot", "--save"])
def test_a_read_only_file_is_refused_before_the_solve(run, flag):
    Path("kept.png").touch(0o444)
    out, err = run(f"{NEUTRAL} {flag} kept.png", status=2)
    assert "kept.png: The file is read-only" in err
    assert not out


def test_only_arguments_become_flags_and_never_the_users_text(run):
    Path("size is big.yaml").write_text("demes: 5")
    line = "evolve --demes 'size is big.yaml' --start 5 --initial 0.1"
    assert "error: size is big.yaml is not" in run(line, status=2).err


def test_json_has_no_infinity_or_nan(capsys):
    print_json([{"a": np.inf, "b": [1.5, np.nan]}])
    assert json.loads(capsys.readouterr().out) == [{"a": None, "b": [1.5, None]}]


def test_haploids_and_selfers(run):
    (row,) = json.loads(run("fixation --size 1000 --ploidy 1 --s 0.005 --format json").out)
    assert row["initial"] == 0.001
    assert row["fixation_probability"] == pytest.approx(np.expm1(-0.01) / np.expm1(-10))
    flags = "--size 500 --ploidy 1 --gain 1e-4 --loss 2e-4 --initial 0.5 --generations 1e6"
    (row,) = json.loads(run(f"evolve {flags} --format json").out)
    assert row["nearly_lost"] == pytest.approx(beta.cdf(1 / 500, 0.1, 0.2), abs=1e-5)
    assert "0.26659" in run("evolve --size 800 --selfing 0.9 --initial 0.3 --generations 400").out


def test_a_batch_takes_ploidy_and_selfing(run):
    Path("models.csv").write_text("size,ploidy,selfing\n1000,,\n2000,1,0\n2000,2,100%\n")
    rows = records(run("batch models.csv --initial 0.1 --generations 500 --workers 1").out)
    found = [float(row["heterozygosity"]) for row in rows]
    assert found == pytest.approx([heterozygosity(500)] * 3, abs=1e-5)
    Path("models.csv").write_text("size\n40\n")
    flags = "--fitness 1,1.3 --ploidy 1 --initial 0.1 --generations 20 --discrete --workers 1"
    (row,) = records(run(f"batch models.csv {flags}").out)
    assert float(row["fixed"]) == pytest.approx(0.407644, abs=5e-7)


def test_fixation(run):
    assert "0.00995017" in run("fixation --size 1000 --fitness 1,1.005,1.01").out
    assert "exp(-39600)" in run("fixation --size 1e6 --s -0.01 --initial 0.01").out
    (row,) = json.loads(run("fixation --size 250 --initial 0.4 --format json").out)
    assert row["fixation_probability"] == pytest.approx(0.4)
    assert row["mean_time_if_fixed"] == pytest.approx(-1000 * 1.5 * np.log(0.6))
    assert records(run("fixation --size 250 --initial 0 --format csv").out)[0]["mean_time"] == "0"


@pytest.mark.parametrize(
    ("line", "named"),
    [
        ("", "COMMAND"),
        ("evolve --initial 0.1 --generations 5", "--size"),
        ("evolve --size 100 --initial 0.1", "--generations"),
        ("evolve --demes none.yaml --start 5 --initial 0.1", "none.yaml"),
        ("evolve --demes none.yaml --initial 0.1", "--start"),
        ("fixation --size 100 --gain 1e-4", "--gain"),
        ("batch none.csv", "none.csv"),
        *(
            (f"{NEUTRAL} {flags}", flags.split()[0])
            for flags in (
                "--size -5",
                "--size nan",
                "--s 0,01",
                "--initial 10",
                "--generations 500,100",
                "--generations 1,000",
                "--fitness 1,1 ",
                "--fitness 1,1,1 --s 0.1",
                "--migrant-frequency 2",
                "--deme CEU",
                "--tolerance 0",
                "--method best",
                "--ploidy 3",
                "--h 0.2 --ploidy 1",
                "--selfing 2",
                "--selfing 0.5 --ploidy 1",
                "--sample 2.5",
                "--save nowhere/run.npz",
                "--save .",
                "--plot run.doc",
                "--plot a.png --save a.png",
                "--sise 5",
            )
        ),
    ],
)
def test_bad_input_is_one_line_that_names_the_flag(run, line, named):
    out, err = run(line, status=2)
    (message,) = err.splitlines()
    assert named in message
    assert not out
    assert not os.listdir()


def test_a_batch_goes_on_past_a_bad_row_and_keeps_text_as_text(run):
    Path("models.csv").write_text("=id,size,initial\n=1+1,1000,0.1\n@x,many,0.1\n-2.5,1000,\n")
    command = "batch models.csv --generations 500 --initial 0.1 --workers 1"
    out, err = run(command, status=2)
    first, bad, last = records(out)
    assert [row["'=id"] for row in (first, bad, last)] == ["'=1+1", "'@x", "-2.5"]
    assert err == "lagrangian-wf: error: row 2 (line 3): size is 'many'; give a number\n"
    assert float(last["heterozygosity"]) == pytest.approx(heterozygosity(500), abs=1e-5)
    assert json.loads(run(f"{command} --format json", status=2).out)[0]["=id"] == "=1+1"


@pytest.mark.parametrize(
    ("flag", "shown"), [("--help", "examples"), ("--version", lwf.__version__)]
)
def test_help_and_version_load_no_matplotlib(flag, shown):
    command = [sys.executable, "-X", "importtime", *COMMAND[1:], flag]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert shown in done.stdout
    assert "matplotlib" not in done.stderr


@posix_only
@pytest.mark.parametrize("status", [130, 141], ids=["ctrl-c", "closed pipe"])
def test_an_ending_from_outside_leaves_no_traceback(tmp_path, status):
    (tmp_path / "long.csv").write_text("size,initial,generations\n" + "100,0.5,50\n" * 5000)
    with subprocess.Popen(
        [*COMMAND, "batch", tmp_path / "long.csv", "--workers", "2"],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        # A test run in the background inherits a Ctrl-C that is switched off.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        assert process.stdout.readline().startswith("size,")
        if status == 130:
            # A worker has its second thread once it is ready to die without a traceback.
            while any(w.num_threads() < 2 for w in psutil.Process(process.pid).children()):
                time.sleep(0.01)
            os.killpg(process.pid, signal.SIGINT)
            process.stdout.read()
        else:
            process.stdout.close()
        assert process.stderr.read() in ("", "lagrangian-wf: error: interrupted\n")
        assert process.wait() == status


@pytest.mark.parametrize(
    ("name", "rel"), [("command-line.md", 0), ("scans.md", 2e-3), ("files.md", 2e-3)]
)
def test_the_shell_examples_of_the_docs(run, name, rel):
    """Each `cat` writes its file, and each command prints what the page shows.

    A fit prints more digits than its tolerance in ln L holds, so its numbers get `rel` too.
    """
    page = (Path(__file__).parents[2] / "docs" / name).read_text("utf-8")
    transcript = "".join(re.findall(r"```console\n(.*?)```", page, re.DOTALL))
    steps = re.findall(r"^\$ (.*)\n((?:[^$].*\n|\n)*)", transcript, re.MULTILINE)
    assert steps
    x = np.random.default_rng(0).beta(0.5, 0.5, (300, 1)).repeat(5, axis=1)
    genomes.write_sync(Path("genome.sync"), np.random.default_rng(1).binomial(40, x), 40)
    for line, shown in steps:
        program, arguments = line.split(" ", 1)
        if program == "cat":
            Path(arguments).write_text(shown)
            continue
        arguments, _, redirected = arguments.partition(" > ")
        arguments, _, log = arguments.partition(" 2> ")
        out, err = run(arguments)
        header, *summary = err.partition("Loci tested")  # Standard error comes around the rows.
        out = out if log else header + out + "".join(summary)
        if not redirected:
            out, shown = (re.sub(r"estimate: \S+", "", text).split() for text in (out, shown))
            for word, expected in zip(out, shown, strict=True):
                if number := re.fullmatch(r"-?\d+\.(\d+)(e-\d+)?", expected):
                    last_digit = float(f"1{number[2] or ''}") / 10 ** len(number[1])
                    assert float(word) == pytest.approx(float(expected), rel, 2.5 * last_digit)
                else:
                    assert word == expected
