"""`--generations FIRST:LAST:STEP`, in each command and in a table's cell."""

import csv
import io
import json
import math
from pathlib import Path

import pytest

EVOLVE = "evolve --size 1000 --initial 0.1 --method auto --format json --generations"


@pytest.mark.parametrize(
    ("text", "generations"),
    [
        ("0:1500:10", list(range(0, 1501, 10))),
        ("100:1e3:400", [100, 500, 900]),
        ("20:23", [20, 21, 22, 23]),
        ("50:50:10", [50]),
        ("0:0.3:0.1", [0, 0.1, 0.2, 0.3]),
        ("0:20:10,100,200:400:200", [0, 10, 20, 100, 200, 400]),
    ],
)
def test_a_range_gives_each_step(run, text, generations):
    rows = json.loads(run(f"{EVOLVE} {text}").out)
    assert [row["generation"] for row in rows] == generations
    expected = [0.18 * math.exp(-generation / 2000) for generation in generations]
    assert [row["heterozygosity"] for row in rows] == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0:100:0", "step of the range 0:100:0 is not positive"),
        ("100:0:-10", "is not positive"),
        ("100:0:10", "ends before it starts"),
        ("0:10:1500", "longer than the range; write FIRST:LAST:STEP"),
        ("0:1e300:1e-300", "over 100,000 steps"),
        (":100:10", "not a range"),
        ("0:100:10:1", "not a range"),
        ("0:inf:10", "'inf' is not a number"),
        ("0:1,000:10", "write 1,000 as 1000"),
        ("-10:100:10", "counted forward from 0"),
    ],
)
def test_a_bad_range_is_refused(run, text, message):
    error = run(f"{EVOLVE} {text}", status=2).err
    assert "--generations" in error and message in error


def test_a_spectrum_takes_a_range(run):
    flags = "--size 100 --n 2 --generations 0:50:10 --format json --plot spectra.svg"
    rows = json.loads(run(f"spectrum {flags}").out)
    assert [(row["generation"], row["sites"]) for row in rows] == [
        (generation, pytest.approx(1)) for generation in range(0, 51, 10)
    ]
    picture = Path("spectra.svg").read_text()
    assert "<!-- generation -->" in picture and "legend" not in picture


def test_a_batch_takes_a_range_as_a_flag_and_in_a_cell(run):
    Path("models.csv").write_text("name,generations\na,100:300:100 500\nb,\nc,9:1\n")
    flags = "--size 100 --initial 0.5 --method auto --generations 0:50:50 --workers 1"
    rows = list(csv.DictReader(io.StringIO(run(f"batch models.csv {flags}", status=2).out)))
    assert [row["generation"] for row in rows] == ["100", "200", "300", "500", "0", "50", ""]
    assert rows[0]["generations"] == "100:300:100 500"
    assert "the range 9:1 ends before it starts" in rows[-1]["error"]
