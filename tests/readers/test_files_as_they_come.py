"""Small files in the forms that real tools write, from the command line to the rows."""

import csv
import io
import os
import shlex
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import lagrangian_wf as lwf
from lagrangian_wf.cli import main
from lagrangian_wf.readers import wide_table

INPUTS = Path(__file__).parent / "inputs"
DATED = "--samples ages.csv --generation-time 25 --size 1000"
TIMES = "--generations 0,80 --size 1000"


@pytest.fixture
def fit(tmp_path, monkeypatch, capsys):
    """The rows and the standard error of `lagrangian-wf fit`."""
    shutil.copytree(INPUTS, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)

    def run(line, status=0):
        ended = main(["fit", *shlex.split(line), "--format", "csv"])
        out, err = capsys.readouterr()
        assert ended == status, err
        return list(csv.DictReader(io.StringIO(out))), err

    return run


def samples_of(name, **arguments):
    loci = lwf.read_counts(INPUTS / name, **arguments)
    return [(s.counts.tolist(), s.sizes.tolist()) for locus in loci for s in locus.series]


def test_a_pooled_vcf_is_fitted_from_its_reads(fit):
    (row,), err = fit(f"pooled.vcf {DATED} --field AD --pool 200")
    assert float(row["s"]) == pytest.approx(0.052305, abs=1e-5)
    assert float(row["log_likelihood"]) == pytest.approx(-13.0431, abs=1e-3)
    assert "reads of ALT in AD" in err
    assert "--" not in err


def test_a_pool_without_reads_and_reads_without_a_pool_name_the_flag(fit):
    assert "give --field AD" in fit(f"pooled.vcf {DATED} --pool 200", status=2)[1]
    assert "with --field AD" in fit(f"split.vcf {DATED} --pool 200")[1]
    assert "give --pool" in fit(f"pooled.vcf {DATED} --field AD")[1]


@pytest.mark.parametrize("field", ["PL", "GL"])
def test_genotype_likelihoods(fit, field):
    if field == "GL":
        start = Path("likelihoods.vcf").read_text().partition("PL")[0]
        cells = ["GL", "0,-0.3,-3", "-1,-1.6,-6", "-2.8,-0.3,0", "-402,-400,-401.4"]
        Path("likelihoods.vcf").write_text(start + "\t".join(cells))
    (row,), _ = fit(f"likelihoods.vcf {DATED} --field {field}")
    assert float(row["s"]) == pytest.approx(0.029438, abs=1e-5)
    assert float(row["statistic"]) == pytest.approx(1.6249, abs=1e-3)
    assert f"give --field as {field}" in fit(f"likelihoods.vcf {DATED}", status=2)[1]


def test_pseudo_haploid_calls(fit):
    header = Path("split.vcf").read_text().partition("1\t100")[0]
    sites = "".join(f"1\t{n}\t.\tA\tT\t.\t.\t.\tGT\t0/0\t1/1\t1/1\t./.\n" for n in range(1, 21))
    Path("doubled.vcf").write_text(header + sites)
    Path("single.vcf").write_text(header + sites.replace("0/0", "0").replace("1/1", "1"))
    assert "give --pseudo-haploid" in fit(f"doubled.vcf {DATED}")[1]
    rows, err = fit(f"doubled.vcf {DATED} --pseudo-haploid")
    assert rows == fit(f"single.vcf {DATED}")[0]
    assert "heterozygous" not in err


def test_several_files(fit):
    rows, err = fit(f"blocks.g.vcf bad_line.vcf {DATED}", status=2)
    assert [row["locus"] for row in rows] == ["1:200", "1:300", "1:100", "1:200"]
    assert rows[-1]["error"].startswith("bad_line.vcf, line 4: ")
    assert "blocks.g.vcf and 1 more file: VCF, counting ALT; 4 loci" in err


def test_bgzf_without_its_last_block_is_refused(fit):
    rows, err = fit(f"cut_short.vcf.gz {DATED}", status=2)
    assert not rows
    assert "cut_short.vcf.gz is cut short" in err


def test_a_gvcf_gives_its_snps_and_not_its_blocks(fit):
    rows, err = fit(f"blocks.g.vcf {DATED}")
    assert [row["locus"] for row in rows] == ["1:200", "1:300"]
    assert "2 of 4 sites are reference blocks" in err
    with pytest.warns(UserWarning, match="reference blocks"):
        found = samples_of("blocks.g.vcf", samples="ages.csv", generation_time=25)
    assert found == [([1, 4], [4, 4])] * 2


def test_a_line_without_its_calls_is_an_error_in_its_row(fit):
    (good, bad), _ = fit(f"bad_line.vcf {DATED}", status=2)
    assert float(good["s"]) > 0
    assert bad["error"].startswith("line 4: a sample has no GT")


def test_a_locus_may_be_named_time(fit):
    rows, _ = fit(f"locus_named_time.csv {TIMES}")
    assert [row["locus"] for row in rows] == ["rs1", "TIME", "rs3"]
    Path("first.csv").write_text("ID,d1,n1,d2,n2\nTIME,9,40,20,40\nYear,9,9,20,20\n")
    assert [row["locus"] for row in fit(f"first.csv {TIMES}")[0]] == ["TIME", "Year"]


def test_a_split_site_is_told_apart_by_its_allele(fit):
    with pytest.warns(UserWarning, match=r"1 of 3 sites have only the ALT \*"):
        loci = lwf.read_counts("split.vcf", samples="ages.csv", generation_time=25)
    described = [(each.name, each.chromosome, each.position, each.allele) for each in loci]
    assert described == [("1:100", "1", 100, "T"), ("1:100", "1", 100, "G")]
    rows, _ = fit(f"split.vcf {DATED}")
    assert [(row["locus"], row["allele"]) for row in rows] == [("1:100", "T"), ("1:100", "G")]
    assert list(rows[0])[-6:] == [
        "error",
        "chromosome",
        "position",
        "allele",
        "frequency",
        "copies",
    ]


def test_a_sync_file_may_begin_with_masked_sites():
    found = samples_of("masked.gsync", generations=[0, 80])
    assert found == [([0, 0], [0, 0])] * 120 + [([9, 22], [79, 70])]


@pytest.mark.parametrize("flags", ["", "--initial 0.1"])
def test_masked_sites_are_no_tests(fit, flags):
    rows, err = fit(f"masked.gsync {TIMES} {flags} --workers 1")
    assert {row["p_value"] for row in rows[:-1]} == {"1"}
    assert f"Loci tested: 1, without {len(rows) - 1} " in err


@pytest.mark.parametrize(
    "line",
    [
        "long.csv --size 1000",
        "wide.csv --generations 0,80,80 --replicates cold,cold,hot --size 1000 --workers 2",
        "split.vcf --generations 0,80,80,80 --replicates cold,cold,hot,hot --size 1000",
        "likelihoods.vcf --field PL --generations 80,0,80,80 --replicates hot,a,a,a --size 1000",
    ],
)
def test_a_replicate_without_founders_is_named_by_its_label(fit, line):
    rows = ["locus,replicate,generation,count,size", "a,cold,0,3,9", "a,cold,8,4,9", "a,hot,8,5,9"]
    Path("long.csv").write_text("\n".join(rows))
    Path("wide.csv").write_text("a,3,9,4,9,5,9\nb,3,9,4,9,5,9\n")
    rows, err = fit(line)
    assert "replicate 'hot' has no sample" in err
    assert "replicate 'hot' has no sample" in rows[0]["warning"]


def test_ref_and_alt_are_no_pair_of_counts():
    assert samples_of("with_alleles.csv", generations=[0, 80]) == [([4, 13], [40, 40])]
    (locus,) = lwf.read_counts(INPUTS / "with_alleles.csv", generations=[0, 80])
    assert (locus.name, locus.chromosome, locus.position, locus.allele) == ("rs1", "1", 100, "T")


def test_the_start_of_a_columns_name_is_enough(fit):
    line = "pooled.vcf --field AD --samples long_headers.anno --generation-time 25 --size 1000"
    rows, _ = fit(f'{line} --id-column "Genetic ID" --age-column "Date mean in BP"')
    assert rows == fit(f"pooled.vcf --field AD {DATED}")[0]
    for flags in ("", '--id-column "Genetic ID" --age-column Age', "--id-column X --age-column Y"):
        err = fit(f"{line} {flags}", status=2)[1]
        assert all(name in err for name in ("Genetic ID (a", "Site", "Date mean in BP in years"))


@pytest.mark.parametrize("unit", ["ACGT", "word ", "x,y;z|\t", "1 "])
def test_very_long_lines_are_refused_after_little_work(fit, unit, monkeypatch):
    cells = []
    is_number = wide_table.is_number
    monkeypatch.setattr(wide_table, "is_number", lambda cell: cells.append(1) or is_number(cell))
    Path("long.txt").write_text((unit * (500_000 // len(unit)) + "\n") * 10)
    assert "long.txt" in fit(f"long.txt {TIMES}", status=2)[1]
    assert len(cells) < 20_000  # There may be 2,500,000.


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
def test_no_copy_of_standard_input_outlives_a_killed_process(tmp_path):
    with subprocess.Popen(
        [sys.executable, "-m", "lagrangian_wf", "fit", "-", *TIMES.split()],
        stdin=subprocess.PIPE,
        env=os.environ | {"TMPDIR": str(tmp_path)},
    ) as process:
        # This is more than a pipe holds, so it returns only once the copy has begun.
        process.stdin.write(b"2L\t5\tA\t3:1:0:0:0:0\t0:3:0:0:0:0\n" * 100_000)
        process.stdin.flush()
        process.terminate()
        assert process.wait() == -signal.SIGTERM
    assert list(tmp_path.iterdir()) == []
