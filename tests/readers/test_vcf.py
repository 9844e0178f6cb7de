"""The fields of a VCF, against values written out from the specification and against htslib."""

import io
from itertools import combinations_with_replacement
from pathlib import Path

import cyvcf2
import numpy as np
import pytest
from numpy.testing import assert_allclose

import lagrangian_wf as lwf

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

HEADER = (
    "##fileformat=VCFv4.2\n##contig=<ID=1>\n"
    '##INFO=<ID=END,Number=1,Type=Integer,Description="">\n'
    '##FORMAT=<ID=GT,Number=1,Type=String,Description="">\n'
    '##FORMAT=<ID=AD,Number=R,Type=Integer,Description="">\n'
    '##FORMAT=<ID=PL,Number=G,Type=Integer,Description="">\n'
)
DATED = {"samples": "ages.csv", "generation_time": 1}
NAN = np.nan


@pytest.fixture(autouse=True)
def _ages(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("ages.csv").write_text("id,age\na,30\nb,20\nc,10\nd,0\n")


def write(*sites, samples="a b c d", path="sites.vcf"):
    """Each site is its ALT, its FORMAT and its cells, with spaces between."""
    lines = [f"#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT {samples}"]
    lines += [f"1 {n} . A {site.replace(' ', ' . . . ', 1)}" for n, site in enumerate(sites, 1)]
    Path(path).write_text(HEADER + "".join(line.replace(" ", "\t") + "\n" for line in lines))
    return path


def pairs(loci):
    return [[*zip(s.counts, s.sizes, strict=True)] for locus in loci for s in locus.series]


def as_bcf(path):
    source = cyvcf2.VCF(path)
    writer = cyvcf2.Writer("sites.bcf", source, "wb")
    for variant in source:
        writer.write_record(variant)
    writer.close()
    return "sites.bcf"


@pytest.mark.parametrize(
    ("site", "expected"),
    [
        ("T GT |0|0 /0/1 |1 /.|1", [(0, 2), (1, 2), (1, 1), (1, 1)]),
        ("T GT 0/0/1/1 1 .|. 0/.", [(2, 4), (1, 1), (0, 0), (0, 1)]),
        ("T GT:DS:GP 0|1:1:0,1,0 1|1:2:0,0,1 . 0|0", [(1, 2), (2, 2), (0, 0), (0, 2)]),
        ("T DP:GT 3:0/1 4:1/1 5:./. 6:0", [(1, 2), (2, 2), (0, 0), (0, 1)]),
        ("T,<NON_REF> GT 0/2 1/2 2/2 1/1", [(0, 1), (1, 1), (0, 0), (2, 2)]),
        ("<*>,T GT 0/2 1/2 2/2 1/1", [(1, 2), (1, 1), (2, 2), (0, 0)]),
        ("<DEL> GT 0/1 0/0 1/1 ./.", [(1, 2), (0, 2), (2, 2), (0, 0)]),
    ],
)
def test_calls(site, expected):
    assert pairs(lwf.read_counts(write(site), **DATED)) == [expected]


@pytest.mark.parametrize("convert", [str, as_bcf])
@pytest.mark.parametrize("is_cell_by_cell", [False, True])
def test_random_sites_agree_with_htslib(convert, is_cell_by_cell, monkeypatch):
    if is_cell_by_cell:
        monkeypatch.setattr("lagrangian_wf.readers.vcf_fields._simple_calls", lambda *_: None)
    rng, names = np.random.default_rng(1), [f"s{i}" for i in range(30)]

    def cell():
        call = rng.choice(list("/|")).join(rng.choice(list("001."), rng.integers(1, 4)))
        fields = [call, ",".join(map(str, rng.integers(0, 300, 2))), "0,1,2"]
        return ":".join(fields[: rng.integers(1, 4)])

    sites = [" ".join(["T GT:AD:PL", *(cell() for _ in names)]) for _ in range(40)]
    path = convert(write(*sites, samples=" ".join(names)))
    calls, reads = [], []
    for variant in cyvcf2.VCF(path):
        alleles = variant.genotype.array()[:, :-1]
        calls.append([*zip((alleles == 1).sum(axis=1), (alleles >= 0).sum(axis=1), strict=True)])
        depths = variant.format("AD").clip(0)
        reads.append([*zip(depths[:, 1], depths.sum(axis=1), strict=True)])
    assert pairs(lwf.read_counts(path, generations=range(30))) == calls
    assert pairs(lwf.read_counts(path, generations=range(30), field="AD", pool=9)) == reads


def test_a_cell_too_many_does_not_make_up_for_one_too_few():
    long, short, good = lwf.read_counts(
        write("T GT 0 1 0 1 1", "T GT 0 1 0", "T GT 1 1 0 0"), **DATED
    )
    assert ("for 5 samples" in long.error, "for 3 samples" in short.error) == (True, True)
    assert pairs([good]) == [[(1, 1), (1, 1), (0, 1), (0, 1)]]


@pytest.mark.parametrize("convert", [str, as_bcf])
def test_a_call_of_alt_where_there_is_none(convert):
    (locus,) = lwf.read_counts(convert(write(". GT 0/0 0/1 0/0 0/0")), **DATED)
    assert "a call is of allele 1, which ALT does not list" in locus.error


@pytest.mark.parametrize("convert", [str, as_bcf])
@pytest.mark.parametrize(
    ("field", "cell", "warning", "error"),
    [
        ("PL", "./1:1,2:9,0,9", "", ""),
        ("PL", "0/0/1:1,2:9,0,9,9", "", ""),
        ("PL", ".:1,2:9,0,9", "", ""),
        ("PL", "./.", "", ""),
        ("AD", "0/0:0,0", "", ""),
        ("PL", "0/0:2,.:.", "sample 'b' has a call but no PL", ""),  # From bcftools merge.
        ("PL", "0/0:2,.:0,.,.", "sample 'b' has a call but no PL", ""),
        ("AD", "0/0", "sample 'b' has a call but no AD", ""),
        ("PL", "1:1,2:9,3,0", "sample 'b' has a haploid call, but its PL is read as diploid", ""),
        ("PL", "0/1:1,2:9,0,9,9,9,9", "", "sample 'b' has the wrong number"),  # An ALT was removed.
        ("PL", "0/1:1,2:9,0", "", "sample 'b' has the wrong number"),
    ],
)
def test_a_field_is_compared_with_the_call(convert, field, cell, warning, error):
    path = convert(write(f"T GT:AD:PL 0/1:3,3:9,0,9 {cell} 1:0,3:9,0 ./."))
    (locus,) = lwf.read_counts(path, **DATED, field=field, pool=9 if field == "AD" else None)
    for expected, found in ((warning, locus.warning), (error, locus.error)):
        assert expected in found
        assert bool(expected) == bool(found)


@pytest.mark.parametrize(
    ("site", "lost"), [("T GT 0/0 0/1 0/1 1/1", 3), ("T GT:AD 0/1:9,1 . . 0/1:8,92", 2)]
)
def test_a_file_cut_within_its_last_cell_is_warned_of(site, lost):
    path = Path(write(site))
    path.write_text(path.read_text()[:-lost])
    with pytest.warns(UserWarning, match="ends in line 8 without a line break"):
        lwf.read_counts(path, **DATED)


def test_reads():
    sites = [
        "T GT:AD 0/1:7,3 ./.:. ./. 0/0:9,.",
        "T,<*> AD 7,3,1 .,6,. 0,0,4 0,5,0",
        ". AD 1 2 . 4",
    ]
    assert pairs(lwf.read_counts(write(*sites), **DATED, field="AD", pool=20)) == [
        [(3, 10), (0, 0), (0, 0), (0, 9)],
        [(3, 10), (0, 0), (0, 0), (5, 5)],
        [(0, 1), (0, 2), (0, 0), (0, 4)],
    ]


def test_likelihoods_of_mixed_ploidy_and_missing_samples():
    sites = ["T GT:PL 0/1:10,0,20 1:30,0 ./. 0/0:0,.,.", ". GT 0/0 0 ./. 0/0"]
    with pytest.warns(UserWarning, match="1 of 2 sites have no ALT allele"):
        (locus,) = lwf.read_counts(write(*sites), **DATED, field="PL")
    (series,) = locus.series
    assert_allclose(series.likelihoods, [[0.1, 1, 0.01], [0.001, 1, NAN], [NAN] * 3, [NAN] * 3])
    # In one generation, the chances are 0.1 (1 - x)^2 + 2 x (1 - x) + 0.01 x^2, and so on.
    Path("ages.csv").write_text("id,age\na,0\nb,0\nc,0\nd,0\n")
    (locus,) = lwf.read_counts(write(sites[0]), **DATED, field="PL")
    found = lwf.log_likelihood(locus.series, lwf.Population(size=100), initial=0.5)
    assert found == pytest.approx(np.log(0.5275 * 0.5005), abs=1e-4)


@pytest.mark.parametrize("ploidy", [1, 2, 3, 4])
@pytest.mark.parametrize(("column", "alt"), [("T", 1), ("T,<NON_REF>", 1), ("<*>,T", 2)])
def test_the_order_of_genotypes(ploidy, column, alt):
    alleles = range(2 + column.count(","))
    order = sorted(combinations_with_replacement(alleles, ploidy), key=lambda each: each[::-1])
    cell = ",".join(map(str, range(len(order))))
    (locus,) = lwf.read_counts(write(f"{column} PL {cell} . . ."), **DATED, field="PL")
    places = [order.index((0,) * (ploidy - g) + (alt,) * g) for g in range(ploidy + 1)]
    assert_allclose(-10 * np.log10(locus.series[0].likelihoods[0]), places, atol=1e-12)


@pytest.mark.parametrize(
    ("field", "cell", "message"),
    [
        ("GT", "0//1", "a call is '0//1'"),
        ("AD", "10", "AD is '10'; give 2 whole numbers"),
        ("AD", "3,-1", "AD is '3,-1'"),
        ("AD", "3,99999999", "over 10,000,000 reads"),
        ("PL", "7", "PL is '7'; give a number for each genotype"),
        ("PL", "0,-3,-30", "at least 0"),
        ("PL", "0,x,3", "PL is '0,x,3'"),
        ("GL", "0.2,0.7,0.1", "log10, at most 0"),
        ("GL", "-inf,-inf,-inf", "GL is"),
    ],
)
def test_a_faulty_cell_spares_the_other_sites(field, cell, message):
    path = write(f"T {field} . {cell} . .", f"G {field} . . . .")
    bad, good = lwf.read_counts(path, **DATED, field=field, pool=9 if field == "AD" else None)
    assert message in bad.error
    assert (bad.series, bad.allele, bad.position, good.error) == ((), "T", 1, "")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"field": "GP"}, "field is 'GP'; give one of GT, AD, PL, GL"),
        ({"field": "AD", "pool": 9}, "no site of sites.vcf has AD in its FORMAT; give field as GT"),
        ({"field": "PL", "pool": 9}, "pool is given, but PL has"),
        ({"field": "PL", "pseudo_haploid": True}, "pseudo_haploid is for the calls in GT"),
        ({"replicates": [1, 1, 2, 2]}, "replicates is given, but samples gives the times"),
        ({"samples": None, "id_column": "id"}, "id_column is given, but samples is not"),
    ],
)
def test_arguments_that_do_not_fit(arguments, message):
    with pytest.raises(ValueError, match=message):
        lwf.read_counts(write("T GT 0 1 0 1"), **DATED | arguments)


@pytest.mark.parametrize("convert", [str, as_bcf])
def test_a_reference_block_with_an_end_is_left_out(convert):
    path = Path(write(". GT 0 0 0 0", "T GT 0 1 0 1"))
    path.write_text(path.read_text().replace(".\tGT\t0\t0", "END=90\tGT\t0\t0"))
    with pytest.warns(UserWarning, match="1 of 2 sites are reference blocks"):
        assert len(lwf.read_counts(convert(path), **DATED)) == 1


def test_calls_without_reads_are_warned_of():
    lwf.read_counts(write("T GT:DP 0/0:4 ./.:0 0/1:9 0/0"), **DATED)
    with pytest.warns(UserWarning, match="called as REF where DP is 0, as at 1:1"):
        lwf.read_counts(write("T GT:DP 0/0:4 0/0:0 0/1:9 0/0"), **DATED)


def test_pseudo_haploid_samples_among_diploids():
    path = write(*["T GT 0/0 1/1 1/1 0/0"] * 1500, "T GT 0/0 0/1 1/1 0|1", "T GT 0 ./1 . .")
    with pytest.warns(UserWarning, match="2 of 4 samples, the first being 'a', have many diploid"):
        lwf.read_counts(path, **DATED)
    with pytest.warns(UserWarning, match="2 of 4 samples, the first being 'b', have heterozygous"):
        found = pairs(lwf.read_counts(path, **DATED, pseudo_haploid=True))
    assert found[0] == [(0, 1), (2, 2), (1, 1), (0, 2)]
    assert found[-1] == [(0, 1), (1, 1), (0, 0), (0, 0)]


def test_homozygotes_that_chance_explains_are_not_warned_of():
    assert len(lwf.read_counts(write(*["T GT 0/0 0/0 0/0 0/0"] * 500), **DATED)) == 500
    assert len(lwf.read_counts(write("T GT 0/0 0/0 1/1 1/1"), **DATED)) == 1


def test_times_and_replicates_without_a_table_of_ages():
    path = write("T GT:AD 0/1:9,1 1/1:8,2 0/0:7,3 0/1:6,4")
    design = {"generations": [0, 0, 9, 9], "replicates": list("xyxy")}
    reads = lwf.read_counts(path, **design, field="AD", pool=50)
    assert pairs(reads) == [[(1, 10), (3, 10)], [(2, 10), (4, 10)]]
    calls = lwf.read_counts(path, generations=[0, 9, 9, 9], replicates=list("xyxy"))
    assert pairs(calls) == [[(1, 2), (0, 2)], [(3, 4)]]


def test_files_are_matched_by_the_names_of_their_samples():
    first = write("T GT 0/1 1/1 0/0", samples="b c d", path="1.vcf")
    empty = write(path="2.vcf")
    last = as_bcf(write("T GT 0/0 1/1 0/1 1", samples="d c b a", path="3.vcf"))
    with pytest.warns(UserWarning, match="1.vcf lacks 1 of the 4 samples, such as 'a'"):
        loci = lwf.read_counts([first, Path(empty), last], **DATED)
    assert pairs(loci) == [[(0, 0), (1, 2), (2, 2), (0, 2)], [(1, 1), (1, 2), (2, 2), (0, 2)]]
    assert (len(loci), loci.span, loci.start) == (2, (0, 30), 30)
    with pytest.raises(ValueError, match=r"sites\.bcf has the sample 'a', and 1\.vcf has not"):
        lwf.read_counts([first, last], generations=[0, 1, 2])


@pytest.mark.parametrize("convert", [str, as_bcf])
def test_two_passes_over_standard_input_may_overlap(convert, monkeypatch):
    monkeypatch.setattr("lagrangian_wf.readers.pairs._BLOCK", 400)
    data = Path(convert(write(*["T GT 0 1 0/1 1"] * 2000))).read_bytes()
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(data)))
    loci = lwf.read_counts("-", **DATED)
    positions = [(a.position, b.position) for a, b in zip(loci, loci, strict=True)]
    assert positions == [(n, n) for n in range(1, 2001)]


def test_htslib_keeps_its_warnings(capfd):
    list(lwf.read_counts(as_bcf(write("T GT 0 1 0 1")), **DATED))
    list(cyvcf2.VCF(write("T GT:XY 0 1 0 1")))
    assert "XY" in capfd.readouterr().err
