"""Tables as people save them mean what a clean one means, or a message names the cause."""

import gzip
import io

import pytest

import lagrangian_wf as lwf
from lagrangian_wf.tables.cells import parse
from lagrangian_wf.tables.table import Table
from lagrangian_wf.tables.text import TextFile

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

# Generation 0 costs no solve, and the results repeat each setting as it was understood.
CLEAN = "site,size,s,initial,generations\nCafé,1000,-0.005,0.125,0\nB,20000,0.001,0.5,0\n"
MEANING = [["Café", 1000, -0.005, 0.125, [0]], ["B", 20000, 0.001, 0.5, [0]]]
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture
def read(tmp_path):
    def run(content, **options):
        path = tmp_path / "models.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return list(lwf.run_batch(path, workers=1, **options))

    return run


def meaning(rows):
    assert [row["error"] for row in rows] == [None] * len(rows)
    return [list(row.values())[:5] for row in rows]


FORMS = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    "windows lines": CLEAN.replace("\n", "\r\n"),
    "old mac lines": CLEAN.replace("\n", "\r"),
    "no last newline": CLEAN.rstrip(),
    "tabs": CLEAN.replace(",", "\t"),
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": EUROPEAN,
    "decimal commas and tabs": EUROPEAN.replace(";", "\t"),
    "quoted decimal commas": '"' + EUROPEAN.replace(";", '","').replace("\n", '"\n"')[:-1],
    "thousands points": EUROPEAN.replace("1000", "1.000").replace("20000", "20.000,0"),
    "thousands commas": CLEAN.replace("1000", '"1,000"').replace("20000", '"20,000"'),
    "typeset": CLEAN.replace("20000", "20\u202f000").replace("-", "\u2212"),
    "per cent": CLEAN.replace("0.125", "12.5%"),
    "exponents": CLEAN.replace("1000", "1E+03"),
    "letter case": CLEAN.replace("size,s,initial", "Size,S,--INITIAL"),
    "spaces": CLEAN.replace(",", " , ").replace("\n", "\xa0\n"),
    "empty rows and columns": "\n,,,\n" + CLEAN.replace("\n", ",,\n\n,,,,\n"),
    "title": 'Runs, by size; a 5" net\n\n' + CLEAN,
    "excel's hint": "sep=;\n" + EUROPEAN,
    "comment": CLEAN.replace("\nB", "\n# the large one\nB"),
    "joined files": CLEAN.replace("\nB", f"\n\ufeff{CLEAN.split()[0]}\nB"),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_means_the_same(read, form):
    assert meaning(read(FORMS[form])) == MEANING


def test_a_code_page_is_assumed_aloud_or_given(read):
    with pytest.warns(UserWarning, match="cp1252"):
        assert meaning(read(CLEAN.encode("cp1252"))) == MEANING
    polish = CLEAN.replace("Café", "Łódź").encode("cp1250")
    assert read(polish, encoding="cp1250")[0]["site"] == "Łódź"


def test_a_mark_that_could_be_either_is_not_guessed(read):
    (row,) = read("size;initial;generations\n1.000;1;0\n")
    assert "row 1 (line 2): size is '1.000'" in row["error"]
    assert "decimals or for thousands" in row["error"]


@pytest.mark.parametrize(
    ("cell", "generations"),
    [
        ("1 2", [1, 2]),
        ("1, 2", [1, 2]),
        ("[1; 2]", [1, 2]),
        ("0,1,2", [0, 1, 2]),
        ("1,000", [1000]),
        ("10 000", [10_000]),
        ("1\xa0500", [1500]),
        ("1,000 2,000", [1000, 2000]),
    ],
)
def test_lists_of_generations(read, cell, generations):
    rows = read(f'size,initial,generations\n100,0,"{cell}"\n')
    assert [row["generation"] for row in rows] == generations


def test_a_list_that_could_be_one_number_is_reported(read):
    with pytest.warns(UserWarning, match="line 2: generations 1,500 is read as a list"):
        assert len(read('size,initial,generations\n100,0,"1,500"\n')) == 2


@pytest.mark.parametrize("text", ["100;1 1,05 1;0,5", '100;"1,1.05,1";0.5', "100;(1, 1.05, 1);.5"])
def test_fitness_is_one_cell(read, text):
    (row,) = read(f"size;fitness;initial\n{text}\n", generations=0)
    assert row["fitness"] == [1, 1.05, 1]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("A,1000,NA,0.5,0", "s is 'NA'"),
        ("A,1000,0.0.1,0.5,0", "s is '0.0.1'"),
        ("A,,0.01,0.5,0", "size is missing"),
        ("A,1000,0,01,0.5,0", "6 cells under 5"),
    ],
)
def test_a_bad_cell_is_named_and_spoils_only_its_row(read, line, message):
    first, bad, last = read(CLEAN.replace("\nB", f"\n\n{line}\nB"))
    assert bad["error"].startswith("row 2 (line 4): ")
    assert message in bad["error"]
    assert meaning([first, last]) == MEANING


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no header"),
        ("1000,0.1,5\n", "no header"),
        (CLEAN.split()[0], "no rows"),
        (b"PK\x03\x04rest", "save the table as CSV"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-9], "cut short"),
        pytest.param(CLEAN + "x" * 1_000_001, "line 4 has over 1,000,000", id="long line"),
        pytest.param(CLEAN + "x" * 131_073, "line 4: .*131072.*shorten", id="long cell"),
        pytest.param("size," + "x," * 10_000, "at most 10,000", id="many columns"),
        (CLEAN.replace("Café", '"Café'), "line 2: a quote is never closed"),
        (CLEAN.replace("site", "Size"), "two columns are named size"),
        (CLEAN.replace("site", "migraton"), "'migraton' looks like migration"),
        (CLEAN.replace("site", "gian"), "'gian' looks like gain"),
        (CLEAN.replace("initial", "place"), "initial is missing"),
    ],
)
def test_a_bad_table_is_refused_at_once(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


@pytest.mark.parametrize("name", ["dominance", "h (estimated)", "mutation rate", "lost"])
def test_a_column_that_may_be_a_setting_is_reported(read, name):
    with pytest.warns(UserWarning, match="only passed through"):
        read(CLEAN.replace("site", name))


def test_a_last_row_of_totals_is_reported(read):
    with pytest.warns(UserWarning, match="line 4 looks like a row of totals"):
        read(CLEAN + "Total:,21000,-0.004,0.625,0\n")
    assert len(read(CLEAN.replace("Café", "Total"))) == 2


def test_no_column_overwrites_another(read):
    (row,) = read(",mean,id,id,size,initial,generations\n7,old,007,b,100,0.5,0\n")
    passed = {"column_1": "7", "input_mean": "old", "id": "007", "input_id": "b"}
    assert row.items() >= passed.items()
    assert row["mean"] == 0.5


def test_many_columns_of_one_name_are_all_kept(read):
    (row,) = read("size,initial,generations" + ",id" * 50 + "\n100,0.5,0" + ",x" * 50)
    assert list(row.values()).count("x") == 50
    assert max(map(len, row)) < 30


def test_the_reader_serves_other_columns_than_a_batch_has(tmp_path):
    (tmp_path / "counts.csv").write_text("Counts\nLocus;Count;Depth\nrs1;1.200;0,5\n")
    table = Table(
        TextFile(tmp_path / "counts.csv"), {"locus": "text", "count": "number", "depth": "number"}
    )
    assert (table.header, table.overview.length) == (["Locus", "Count", "Depth"], 1)
    assert list(table) == [(3, ["rs1", "1.200", "0,5"])]
    assert parse("count", "number", "1.200", table.overview.decimal) == 1200


def test_standard_input_is_read_and_leaves_no_file(tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(CLEAN.encode())))
    assert meaning(list(lwf.run_batch("-", workers=1))) == MEANING
    assert not list(tmp_path.iterdir())


def test_a_stream_without_lines_is_refused_before_its_end(monkeypatch):
    stream = io.BytesIO(bytes(20_000_000))
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(stream))
    with pytest.raises(ValueError, match="over 1,000,000 characters"):
        lwf.run_batch("-")
    assert stream.tell() < 10_000_000
