"""Each format gives the counts that were written, or a message with the line and the cause."""

import gzip
import io
import sys
import tracemalloc
import warnings
from pathlib import Path

import cyvcf2
import pytest

import lagrangian_wf as lwf

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

LONG = "locus,generation,count,size\nrs1,0,1,4\nrs1,10,3,3\n007,0,0,2\n007,10,1,4\n"
WIDE = "ID\td1\tn1\td2\tn2\nrs1\t1\t4\t3\t3\n007\t0\t2\t1\t4\n"
SYNC = "2L\t5\tA\t3:1:0:0:0:0\t0:3:0:0:0:0\n2L\t9\tG\t0:0:0:2:0:0\t0:0:1:3:0:0\n"
VCF = (
    '##fileformat=VCFv4.2\n##contig=<ID=2>\n##FORMAT=<ID=GT,Number=1,Type=String,Description="">\n'
    "#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\tnew\told\tolder\tnewer\n"
    "2\t5\trs1\tA\tT\t.\t.\t.\tGT\t1|1\t0/1\t0/0\t1\n"
    "2\t9\t.\tG\tC\t.\t.\t.\tGT\t0/0\t./0\t0\t1|0\n"
)
AGES = "id,age\nolder,1250\nnew,1010\nother,unknown\nold,1240\nnewer,990\n"
TIMES = {"generations": [0, 10]}
DATED = {"samples": "ages.csv", "generation_time": 25}
FORMATS = {"long": (LONG, {}), "wide": (WIDE, TIMES), "sync": (SYNC, TIMES), "vcf": (VCF, DATED)}
# For each locus and replicate: (generation, count, size) of each sample.
COUNTS = [[[(0, 1, 4), (10, 3, 3)]], [[(0, 0, 2), (10, 1, 4)]]]


@pytest.fixture
def read(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def reading(content, ages=AGES, **arguments):
        Path("data").write_bytes(content.encode() if isinstance(content, str) else content)
        Path("ages.csv").write_text(ages)
        return lwf.read_counts("data", **arguments)

    return reading


def counts_of(loci):
    return [
        [list(zip(s.generations, s.counts, s.sizes, strict=True)) for s in locus.series]
        for locus in loci
    ]


SAVED = {
    "clean": lambda text: text,
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "windows": lambda text: text.replace("\n", "\r\n"),
    "old mac": lambda text: text.replace("\n", "\r"),
    "gzip": lambda text: gzip.compress(text.encode()),
    "no last newline": str.rstrip,
    "blank lines": lambda text: "\n" + text.replace("\n", "\n\n"),
    "title": lambda text: "Counts by locus and generation\n" + text,
    "comments": lambda text: f"# by locus, generation and size\n{text}# the end\n",
    "empty last column": lambda text: text.replace("\n", "\t\n" if "\t" in text else ",\n"),
    "padded": lambda text: text.replace("\t", " \t ").replace(",", " , "),
}


@pytest.mark.filterwarnings("ignore:line 1 is skipped as a title")
@pytest.mark.parametrize("saved", SAVED)
@pytest.mark.parametrize("kind", FORMATS)
def test_each_format_however_it_was_saved(read, kind, saved):
    text, arguments = FORMATS[kind]
    loci = read(SAVED[saved](text), **arguments)
    assert counts_of(loci) == counts_of(loci) == COUNTS
    assert (len(loci), loci.span, loci.replicates) == (2, (0, 10), 1)
    first, second = loci
    assert first.series[0].generations is second.series[0].generations
    names = {"sync": ["2L:5", "2L:9"], "vcf": ["rs1", "2:9"]}.get(kind, ["rs1", "007"])
    assert [first.name, second.name] == names


@pytest.mark.parametrize("delimiter", ",;\t| ")
@pytest.mark.parametrize("kind", ["long", "wide", "sync"])
def test_any_delimiter(read, kind, delimiter):
    text, arguments = FORMATS[kind]
    assert counts_of(read(text.replace(",", "\t").replace("\t", delimiter), **arguments)) == COUNTS


@pytest.mark.parametrize("kind", FORMATS)
def test_one_site_and_a_row_of_totals(read, kind):
    text, arguments = FORMATS[kind]
    lines = text.splitlines(keepends=True)[: -2 if kind == "long" else -1]
    assert counts_of(read("".join(lines), **arguments)) == COUNTS[:1]
    totals = "Total,10,4,7\n" if kind == "long" else "Total\t1\t4\t3\t3\n"
    with pytest.warns(UserWarning, match=f"line {len(lines) + 1} is skipped as a row of totals"):
        assert counts_of(read("".join(lines) + totals, **arguments)) == COUNTS[:1]


@pytest.mark.parametrize("kind", FORMATS)
def test_standard_input_with_a_pool_and_an_error(read, kind, monkeypatch):
    text, arguments = FORMATS[kind]
    read(text, **arguments)
    warnings.filterwarnings("ignore", "pool is for reads")
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(text.encode())))
    loci = lwf.read_counts("-", pool=50, error=0.01, **arguments)
    assert counts_of(loci) == COUNTS
    assert {(s.pool, s.error) for locus in loci for s in locus.series} == {(50, 0.01)}


@pytest.mark.parametrize(
    ("kind", "old", "new", "message"),
    [
        ("long", "10,3,3", "10,5,3", "line 3: count is '5' and size is '3'; a size counts gene"),
        ("long", "10,3,3", "10,x,3", "line 3: count is 'x'"),
        ("long", "10,3,3", "10,,3", "line 3: count is '' and size is '3'"),
        ("long", "10,3,3", "10,-1,3", "line 3: count is '-1'"),
        ("long", "10,3,3", "10,1.5,3", "line 3: count is '1.5'"),
        ("long", "10,3,3", "10,x,y", "line 3: count is 'x'"),
        ("long", "10,3,3", "10,3,1e8", "to 10,000,000"),
        ("long", "10,3,3", "NA,3,3", "line 3: generation is missing"),
        ("long", "10,3,3", "10,3,3,000", "line 3: it has 5 cells"),
        ("wide", "3\t3", "3\tthree", "line 2: size is 'three'"),
        ("wide", "3\t3", "3", "line 2: count is '3' and size is '' in sample 2"),
        ("wide", "3\t3", "3\t3\t1\t2", "line 2: it has 7 cells"),
        ("sync", "0:3:0:0:0:0", "0:3:0:0:0", "line 1: a pool is '0:3:0:0:0'"),
        ("sync", "0:3:0:0:0:0", "0:99999999:0:0:0:0", "line 1: a pool has over"),
        ("sync", "\t5\t", "\tfive\t", "line 1: the position is 'five'"),
        ("sync", "\t5\t", "\t1.93E+07\t", "line 1: the position is '1.93E+07'"),
        ("vcf", "1|1", "01-Jan", "line 5: a call is '01-Jan'"),
        ("vcf", "1|1", "1|2", "line 5: a call is of allele 2"),
        ("vcf", "1|1", "1|1\t0", "line 5: it has calls for 5 samples"),
        ("vcf", "\t.\tGT\t1|1\t0/1\t0/0\t1", "", "line 5: it has calls for 0 samples"),
        ("vcf", "GT\t1|1", "DP\t11", "line 5: FORMAT has no GT"),
    ],
)
def test_a_fault_of_one_site_spares_the_rest(read, kind, old, new, message):
    text, arguments = FORMATS[kind]
    loci = read(text.replace(old, new), **arguments)
    assert message in next(iter(loci)).error
    assert counts_of(loci) == [[], COUNTS[1]]


@pytest.mark.parametrize(
    ("text", "arguments", "message"),
    [
        ("", {}, "no counts"),
        (LONG.replace("count,size", "size,count"), {}, "line 2: .* look swapped"),
        (WIDE.replace("1\t4\t3", "4\t1\t3").replace("0\t2", "2\t0"), TIMES, "line 2: .* swapped"),
        ("0\t0\n3\t1\n2\t2\n", {}, "line 2: it has 3 and then 1.* swapped"),
        ("0\t0\n1\t3\n", {}, "line 1: .* no header"),
        (LONG.replace(",3,3", ",0.75,3"), {}, "line 3: .* frequencies"),
        (LONG.replace("locus", "snp"), {}, "line 1: no column is named locus"),
        (LONG.replace("generation", "time"), {}, "line 1: no column is named generation"),
        (LONG.replace("locus", "size"), {}, "two columns are named size"),
        (LONG.replace("rs1,10", ",10"), {}, "line 3: locus is empty"),
        (LONG.replace(",10,", ",May,"), {}, "no locus .* line 3: generation is 'May'"),
        (LONG, TIMES, "generations is given, but data is a long table"),
        (LONG, {"generation_time": 5}, "generation_time is given, but"),
        (LONG, DATED, "samples is given, but data is not a VCF"),
        (LONG, {"error": 0.5}, "error is 0.5"),
        (WIDE, {}, "2 pairs of count and size, and does not say when"),
        (WIDE, {"generations": [0, 1, 2]}, "generations has 3 entries, but data has 2 pairs"),
        (WIDE, {"years_ago": [20, 0]}, "generation_time is missing"),
        (WIDE, TIMES | {"years_ago": [20, 0]}, "years_ago is given, but"),
        (WIDE, {"years_ago": [-3000, 500], "generation_time": 5}, "not calendar years"),
        (WIDE.replace("\n", "\t1\n"), TIMES, "line 2: 5 columns .* not pairs"),
        (SYNC, TIMES | {"replicates": [1]}, "replicates has 1 entries, but data has 2 pools"),
        (SYNC.replace("\n", "\t0.03\n"), TIMES, "line 1: the last column, '0.03', is not a pool"),
        pytest.param(SYNC + "x" * 10_000_001, TIMES, "line 3 has over 10,000,000", id="long line"),
        (gzip.compress(SYNC.encode(), mtime=0)[:-12], TIMES, "cut short"),
        (VCF, {}, "samples is missing"),
        (VCF, DATED | {"age_column": "YBP"}, "no columns are named YBP; .* one of id, age"),
        (VCF, DATED | {"ages": "a,b\nold,5\n"}, "with id_column and age_column"),
        (VCF, DATED | {"ages": "id,age\nOLD,5\n"}, "no age for any sample"),
        (VCF, DATED | {"ages": AGES + "old,7\n"}, "ages.csv, line 7: 'old' has a second age"),
        (VCF, DATED | {"ages": AGES.replace("1240", "1,240")}, "line 5: it has 3 cells"),
        (VCF, DATED | {"ages": AGES.replace("1240", "c. 1240")}, "line 5: age is 'c. 1240'"),
        (VCF, DATED | {"start": 40}, "start is 40.0; give at least 50"),
        (VCF.replace("older", "old"), DATED, "line 4: two samples are named 'old'"),
        (VCF.replace("\t", ","), DATED, "line 4: .* with tabs"),
        (VCF + VCF.replace("new\told", "old\tnew"), DATED, "line 10: a second header"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_fault_of_the_file_is_raised_at_once(read, text, arguments, message):
    with pytest.raises(ValueError, match=message):
        read(text, **arguments)


def test_a_long_table_in_any_order_with_replicates(read):
    rows = [f"{c},{g},L{n},{r},9" for g, c in ((25, 2), (5, 1)) for r in "ab" for n in range(700)]
    loci = read("Count,Generation,Locus,Replicate,Size\n" + "\n".join([*rows, "7,6,L0,c,8"]))
    assert [locus.name for locus in loci] == [f"L{n}" for n in range(700)]
    both = [[(0, 1, 9), (20, 2, 9)]] * 2
    assert counts_of(loci) == [[*both, [(1, 7, 8)]]] + [both] * 699
    assert "5 samples in 3 replicates" in repr(loci)
    assert "given as generation 5" in repr(loci)


def test_a_long_table_of_one_locus_in_years(read):
    loci = read("years ago;count;size\n100,5;1.200;2.000\n0;NA;NA\n", generation_time=10)
    assert counts_of(loci) == [[[(10, 0, 0), (0, 1200, 2000)]]]


def test_a_misspelt_locus_is_warned_of(read):
    loci = read(LONG.replace("rs1,10", "RS1,10"))
    assert ["only one row" in locus.warning for locus in loci] == [True, True, False]


def test_a_locus_with_too_many_samples(read):
    first, *_, last = read(LONG + "deep,3,0,1\n" * 100_001)
    assert (first.error, last.error) == ("", "it has 100,001 samples; keep at most 100,000")


@pytest.mark.parametrize(
    ("text", "arguments", "message"),
    [
        ("locus,generation,count,size,rep\na,0,1,2,1\na,0,1,2,2\n", {}, "name the column"),
        ("generation,count,size\n0,1,2\n0,1,2\n", {}, "name the column"),
        (SYNC, {"generations": [5, 5]}, "give replicates"),
        (WIDE, {"generations": [900, 100]}, "from the newest to the oldest"),
        (
            "a 1 4 1 4 3 3 2 4\n",
            {"years_ago": [1990, 1990, 2010, 2010], "generation_time": 1, "replicates": [1, 2] * 2},
            "from the newest to the oldest",
        ),
        ("chrom,locus,replicate,generation,count,size\n2,5,1,0,1,2\n3,5,1,0,1,2\n", {}, "name the"),
        ("locus,generation,count,size,rep\na,0,1,2,1\na,5,1,2,2\n", {}, "column rep is ignored"),
        (LONG + "#b,0,2,4\n#b,5,2,4\n", {}, "line 6 begins with #"),
        (WIDE + "#b\t0\t2\t1\t4\n", TIMES, "line 4 begins with #"),
        (SYNC + "#" + SYNC, TIMES, "line 3 looks like a site"),
        (VCF + "#DIV/0!" + VCF.splitlines()[-1], DATED, "line 7 looks like a site"),
        ("ID d1 d2 n1 n2\na 4 15 40 40\n", TIMES, "d2 of data is read as a size"),
        (WIDE + "Mean\t1\t3\t2\t4\n", TIMES, "line 4 is skipped"),
        ('locus,generation,count,size,note\na,0,1,2,"\na,5,1,2,"\n', {}, "line 2 opens a quote"),
        (WIDE, {"years_ago": [1000, -9], "generation_time": 25}, "the age -9"),
        ("ID alt_0 ref_0 alt_9 ref_9\na 4 36 15 25\n", TIMES, "ref_0 of data is read as a size"),
        ("ID count1 count2 size1 size2\na 4 15 40 40\n", TIMES, "count2 of data is read as a size"),
    ],
)
def test_a_likely_slip_is_warned_of(read, text, arguments, message):
    with pytest.warns(UserWarning, match=message):
        read(text, **arguments)


@pytest.mark.parametrize(
    "header",
    [
        "",
        "Gene\t0\t0\t10\t10\n",
        "ID\td\tn\td\tn\ngeneration\t0\t0\t10\t10\n",
        "locus\tcount\tsize\tcount\tsize\n",
        "ID\t0\t0\t10\t10\n",
        "d1\tn1\td2\tn2\n",
        "ID\tearly\t\tlate\t\n",
        "ID\tearly\tlate\n",
    ],
)
def test_the_header_of_a_wide_table_is_free(read, header):
    assert counts_of(read(header + WIDE.partition("\n")[2], **TIMES)) == COUNTS


@pytest.mark.parametrize("header", ["", "ID;d1;n1;d2;n2\n", "what;d1;n1;d2;n2\n"])
def test_a_first_locus_in_grouped_digits_is_not_taken_for_the_header(read, header):
    loci = read(header + "a;400;1 000;1 500;2 000\nb;1;4;3;3\n", **TIMES)
    assert counts_of(loci) == [[[(0, 400, 1000), (10, 1500, 2000)]], COUNTS[0]]


@pytest.mark.parametrize(
    "text", ["what,d,n,d,n\na,ND,ND,ND,ND\nb,1,4,3,3\n", "2L 1 A - -\n" + SYNC.partition("\n")[0]]
)
def test_a_first_locus_without_numbers_keeps_its_row(read, text):
    assert counts_of(read(text, **TIMES))[1:] == COUNTS[:1]


def test_a_long_title_is_not_taken_for_the_header(read):
    title = "Counts of the derived allele at two loci in horses\n"
    assert counts_of(read(title + WIDE.replace("\t", " "), **TIMES)) == COUNTS


def test_a_blank_between_spaces_does_not_shift_the_columns(read):
    loci = read("locus generation count size depth\na 0 4 40 52\na 50    40 55\nb 0 1 4 9\n")
    assert "line 3: it has 4 cells under 5 column names" in next(iter(loci)).error
    with pytest.raises(ValueError, match="line 3: it has 2 cells under 3"):
        read(VCF, ages="id age latitude\nold 1240 51\nnew      52\n", **DATED)


def test_a_fault_in_the_oldest_locus_does_not_move_the_others(read):
    loci = read("locus,generation,count,size\na,0,2,4\na,10,5,4\nb,10,1,4\nb,20,3,4\n")
    assert counts_of(loci) == [[], [[(10, 1, 4), (20, 3, 4)]]]


def test_sites_without_a_name_are_not_merged(read):
    with pytest.raises(ValueError, match="line 2: locus is empty"):
        read(LONG.replace("rs1", "."))


def test_a_third_base_that_fills_one_pool_is_warned_of(read):
    (locus,) = read("2L 5 A 5000:3000:0:0:0:0 5:5:60:0:0:0\n", **TIMES)
    assert "a third allele, C, has 60 of 8070 reads" in locus.warning


def test_a_wide_table_with_positions_and_gaps(read):
    loci = read("CHROM,POS,ID,d1,n1,d2,n2\n2,5,.,1,4,,\n2,9,rs9,NA,NA,1,4\n", **TIMES)
    assert [locus.name for locus in loci] == ["2:5", "rs9"]
    assert counts_of(loci) == [[[(0, 1, 4), (10, 0, 0)]], [[(0, 0, 0), (10, 1, 4)]]]


def test_ages_are_rounded_from_the_oldest_and_placed_by_the_start(read):
    dated = {"years_ago": [1010, 745], "generation_time": 25}  # 40.4 and 29.8 generations ago.
    loci, placed = read(WIDE, **dated), read(WIDE, start=100, **dated)
    assert (loci.span, loci.start, placed.span) == ((0, 11), 40, (60, 71))
    assert read(WIDE, generations=[5, 15], start=100).span == (5, 15)


def test_sync_follows_one_of_the_two_commonest_bases(read):
    sites = {
        "A\t10:0:90:1:50:0\t0:0:0:0:0:0": ("C", 90, 100, ""),
        "c\t10:0:90:1:0:0\t.:.:.:.:.:.": ("A", 10, 100, ""),
        "N\t0:30:0:70:0:0\t0:0:0:0:0:0": ("T", 30, 100, ""),
        "A\t9:60:0:31:0:0\t0:0:0:0:0:0": ("G", 31, 91, "a third allele, A, has 9 of 100 reads"),
        "G\t0:0:0:8:0:0\t0:0:0:0:0:0": ("N", 0, 8, ""),
        "G\t0:0:0:0:0:0\t0:0:0:0:0:0": ("N", 0, 0, ""),
    }
    loci = read("".join(f"X\t7\t{site}\n" for site in sites), **TIMES)
    for locus, (allele, count, size, warning) in zip(loci, sites.values(), strict=True):
        assert (locus.allele, locus.chromosome, locus.position) == (allele, "X", 7)
        assert counts_of([locus]) == [[[(0, count, size), (10, 0, 0)]]]
        assert locus.warning.removesuffix(", which are left out") == warning


@pytest.mark.parametrize("position", ["19330642.0", "19,330,642", "1.9330642E+07"])
def test_a_position_from_a_spreadsheet(read, position):
    locus, _ = read(SYNC.replace("\t5\t", f"\t{position}\t"), **TIMES)
    assert (locus.name, locus.position) == ("2L:19330642", 19330642)


def test_replicates_have_times_of_their_own(read):
    pools = "\t".join(f"{10 - k}:{k}:0:0:0:0" for k in range(4))
    loci = read(f"X\t7\tA\t{pools}\n", generations=[0, 0, 15, 23], replicates=list("baab"))
    assert counts_of(loci) == [[[(0, 0, 10), (23, 3, 10)], [(0, 1, 10), (15, 2, 10)]]]


def test_what_a_vcf_leaves_out_is_counted(read):
    several = "2\t12\t.\tA\tT,C\t.\t.\t.\tGT\t1\t2\t0\t0\n"
    uncalled = "2\t15\t.\tA\t.\t.\t.\t.\tGT:DP\t0/0/0:7\t.\t./.\t0\n"
    with pytest.warns(UserWarning) as caught:
        loci = read(VCF + several + uncalled, AGES.replace("990", ".."), **DATED)
    assert [str(warning.message) for warning in caught] == [
        "1 of 4 samples have no age and are left out, the first being 'newer'",
        "1 of 4 sites have several ALT alleles and are left out",
    ]
    assert (len(loci), loci.samples) == (3, 3)
    assert counts_of(loci)[::2] == [[[(0, 1, 4), (10, 2, 2)]], [[(0, 0, 0), (10, 0, 3)]]]


@pytest.mark.parametrize("mode", ["wb", "wbu", "wz"])
def test_bcf_and_bgzip(read, mode):
    read(VCF, **DATED)
    source = cyvcf2.VCF("data")
    writer = cyvcf2.Writer("packed", source, mode)
    for variant in source:
        writer.write_record(variant)
    writer.close()
    loci = read(Path("packed").read_bytes(), **DATED)
    assert (counts_of(loci), [locus.name for locus in loci]) == (COUNTS, ["rs1", "2:9"])
    with pytest.raises(ValueError, match="damaged"):
        read(Path("packed").read_bytes()[: -10 if mode == "wbu" else -40], **DATED)


def test_only_a_bcf_needs_the_extra_and_names_it(read, monkeypatch):
    monkeypatch.setitem(sys.modules, "cyvcf2", None)
    assert counts_of(read(VCF, **DATED)) == COUNTS
    with pytest.raises(ImportError, match=r"\.\[vcf\]"):
        read(b"BCF\x02\x02", **DATED)


@pytest.mark.parametrize("kind", ["sync", "vcf"])
def test_memory_does_not_grow_with_the_sites(read, kind, monkeypatch):
    monkeypatch.setattr("lagrangian_wf.readers.pairs._BLOCK", 400)
    text, arguments = FORMATS[kind]
    warnings.filterwarnings("ignore", ".*none is heterozygous")
    peaks = []
    for sites in (2000, 8000):
        read(text + text.splitlines(keepends=True)[-1] * sites, **arguments)
        tracemalloc.start()
        assert sum(not locus.error for locus in lwf.read_counts("data", **arguments)) == sites + 2
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < peaks[0] + 200_000  # Just the lines would take 500 kB more.


@pytest.mark.parametrize(
    ("header", "lead", "described"),
    [
        ("CHROM,POS,REF,ALT", "2,5,A,T", ("2:5", "2", 5, "T")),
        ("ID,chr,position,allele,gene", "rs1,X,5.0,G,LCT", ("rs1", "X", 5, "G")),
        ("gene,ID", "LCT,rs1", ("rs1", None, None, None)),
        ("CHROM,POS", '2,"5,100"', ("2:5100", "2", 5100, None)),
        ("CHROM,POS", "2,5.0", ("2:5", "2", 5, None)),
        ("scaffold,pos", "s7,5", ("s7:5", "s7", 5, None)),
        ("ID,contig,pos", "rs1,7,5", ("rs1", "7", 5, None)),
        ("ID,pos", "rs1,5", ("rs1", None, None, None)),
        (",ID", "0,rs1", ("rs1", None, None, None)),  # As pandas writes its index.
        ("ID", "1,rs1", ("rs1", None, None, None)),  # As R writes its row names.
        (None, "rs1,A,T", ("rs1", None, None, None)),
    ],
)
def test_the_columns_before_the_counts(read, header, lead, described):
    (locus,) = read(f"{header},d1,n1,d2,n2\n" * bool(header) + f"{lead},1,4,3,3\n", **TIMES)
    assert (locus.name, locus.chromosome, locus.position, locus.allele) == described
    assert counts_of([locus]) == COUNTS[:1]


@pytest.mark.parametrize(
    ("labels", "allele"),
    [("early,,late,", "T"), ("A.REF_CNT,A.DEPTH,B.REF_CNT,B.DEPTH", None)],  # As grenedalf has.
)
def test_alt_is_the_allele_unless_the_counts_name_another(read, labels, allele):
    (locus,) = read(f"CHROM,POS,REF,ALT,{labels}\n2,5,A,T,1,4,3,3\n", **TIMES)
    assert (locus.name, locus.allele, counts_of([locus])) == ("2:5", allele, COUNTS[:1])


def test_files_with_other_names_for_their_samples_are_warned_of(read):
    read(f"#chr pos ref a b\n{SYNC}", **TIMES)
    Path("more").write_text(f"#chr pos ref a c\n{SYNC}")
    with pytest.warns(UserWarning, match="data and more name their samples differently"):
        lwf.read_counts(["data", "more"], **TIMES)


def test_a_long_table_may_place_its_loci(read):
    text = "locus,CHROM,POS,ALT,generation,count,size\na,2,5,T,0,1,4\na,2,5,T,10,3,3\n"
    (locus,) = read(text)
    assert (locus.chromosome, locus.position, locus.allele) == ("2", 5, "T")


def test_two_rows_for_one_sample_are_warned_of(read):
    with pytest.warns(UserWarning, match="'rs1' has several rows for one time"):
        first, second = read(LONG + "rs1,10,3,3\n")
    assert ("several rows" in first.warning, second.warning) == (True, "")


def test_a_first_locus_that_passes_for_a_header_is_warned_of(read):
    with pytest.warns(UserWarning, match="line 1 is taken for the header"):
        read("SNP,1,4,3,3\nb,0,2,1,4\n", **TIMES)


def test_the_start_of_a_name_must_fit_one_column(read):
    ages = "id,date mean,date sd\nold,1240,9\nolder,1250,9\nnew,1010,9\nnewer,990,9\n"
    assert counts_of(read(VCF, ages, age_column="date m", **DATED)) == COUNTS
    assert counts_of(read(VCF, ages.replace(" mean", ""), age_column="date", **DATED)) == COUNTS
    titled = "IDs,and,dates\nid,date,sd\n" + ages.partition("\n")[2]
    with pytest.warns(UserWarning, match="line 1 is skipped as a title"):
        assert counts_of(read(VCF, titled, id_column="id", age_column="date", **DATED)) == COUNTS
    with pytest.raises(ValueError, match=r"2 columns are named date; .* date mean, date sd"):
        read(VCF, ages, age_column="date", **DATED)


@pytest.mark.parametrize("kind", FORMATS)
def test_several_files_give_their_loci_in_turn(read, kind):
    text, arguments = FORMATS[kind]
    lines, rows = text.splitlines(keepends=True), 2 if kind == "long" else 1
    read("".join(lines[:-rows]), **arguments)
    Path("more").write_text("".join(lines[: -2 * rows] + lines[-rows:]))
    loci = lwf.read_counts(["data", "more"], **arguments)
    assert (counts_of(loci), len(loci), loci.span) == (COUNTS, 2, (0, 10))


def test_long_tables_share_their_generation_0(read):
    read("locus,years_ago,count,size\na,112,1,4\na,0,3,3\n", generation_time=25)
    Path("more").write_text("locus,years_ago,count,size\na,250,0,2\na,0,1,4\n")
    with pytest.warns(UserWarning, match="'a' is in several files"):
        loci = lwf.read_counts(["data", "more"], generation_time=25)
    assert counts_of(loci) == [[[(10, 3, 3), (6, 1, 4)]], [[(10, 1, 4), (0, 0, 2)]]]
    assert (loci.span, loci.start) == ((0, 10), 10)


@pytest.mark.parametrize(
    ("first", "second", "arguments", "message"),
    [
        (WIDE, SYNC, TIMES, "data is a wide table, but more looks like a .sync file"),
        (WIDE, WIDE.replace("d1\tn1\td2\tn2", "d2\tn2\td1\tn1"), TIMES, "in another order"),
        (f"#chr pos ref a b\n{SYNC}", f"#chr pos ref b a\n{SYNC}", TIMES, "in another order"),
        (SYNC, SYNC.replace("\n", "\t1:0:0:0:0:0\n"), TIMES, "but more has 3 pools"),
        (LONG, LONG.replace("generation", "years_ago"), {}, "more has years_ago and data has"),
        (WIDE, WIDE, TIMES | {"field": "AD"}, "field is given, but data is not a VCF"),
        (SYNC, SYNC, TIMES | {"pseudo_haploid": True}, "pseudo_haploid is given, but data"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_files_that_do_not_go_together(read, first, second, arguments, message):
    Path("data").write_text(first)
    Path("more").write_text(second)
    with pytest.raises(ValueError, match=message):
        lwf.read_counts(["data", "more"], **arguments)


def test_a_list_of_files_has_each_once():
    with pytest.raises(ValueError, match="is given twice"):
        lwf.read_counts(["data", "./data"])
    with pytest.raises(TypeError, match=r"path is \[\]"):
        lwf.read_counts([])
