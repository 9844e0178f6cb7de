"""PoPoolation2's .sync: chromosome, position, reference base, then A:T:C:G:N:del for each pool."""

import re
from collections.abc import Iterator
from itertools import compress

import numpy as np

from lagrangian_wf._base import show
from lagrangian_wf.inference.series import MAX_SIZE, Locus
from lagrangian_wf.readers.pairs import (
    first_rows,
    in_blocks,
    is_summary,
    place_of,
    skip_commented_site,
    skip_totals,
)
from lagrangian_wf.readers.sampling import Columns, Counts, Sampling
from lagrangian_wf.tables.table import DELIMITERS
from lagrangian_wf.tables.text import HEADER_LINES, TextFile

_READS = re.compile(r"[0-9]{1,9}+(?::[0-9]{1,9}+){5}")
POOL = re.compile(rf"{_READS.pattern}|\.(?::\.){{5}}")  # With reads, or masked by grenedalf.
_POOLS = re.compile(rf"(?:{_READS.pattern}(?:\t|\Z))++")
_SITE = re.compile(r"[\d.]:[\d.]+:[\d.]+:|\W\d+\W+[ACGTN]\W+[\d.-]")  # Even one with a mistake.
_SEPARATOR = re.compile("[\t,;|]")
_MASKED = (".:.:.:.:.:.", ".", "-")  # What other programs write for a pool with no reads.
_BASES = ("A", "T", "C", "G", "N", "a deletion")
_N = _BASES.index("N")
# A third allele is more than noise if it has this many reads, and over this share of them: in all
# pools together, or in any one.
_NOISE_READS, _NOISE_SHARE, _POOL_SHARE = 3, 0.01, 0.1


def read_sync(file: TextFile, sampling: Sampling) -> Counts:
    head = [_fields(text)[3:] for _, text in first_rows(_sites(file))]
    widths = [len(pools) for pools in head if any(map(POOL.fullmatch, pools))]
    if not widths:
        raise ValueError(
            f"{file.name} has no sites; a line has the chromosome, the position, the reference "
            "base, and then A:T:C:G:N:del for each pool"
        )
    pools = max(widths, key=widths.count)
    if not any(":" in cell or cell in _MASKED for cells in head for cell in cells[pools - 1 :]):
        line, text = next(_sites(file))
        raise file.fault(
            line, f"the last column, {show(_fields(text)[-1])}, is not a pool; remove it"
        )
    columns = sampling.of_columns(file, pools, "pools")

    def loci(wanted: Iterator[bool]) -> Iterator[Locus]:
        for block in in_blocks(compress(_sites(file), wanted), 6 * pools):
            yield from _loci(block, pools, columns)

    length, replicates = sum(1 for _ in _sites(file)), len(columns.replicates)
    header = next((_fields(line) for line in file.head if line.lower().startswith("#chr")), [])
    kind = "PoPoolation2 reads"
    return Counts(file.name, kind, pools, replicates, columns.dates, length, loci, header[3:])


def _fields(text: str) -> list[str]:
    """Of a line that may have been through a spreadsheet or an editor."""
    cells = text.split(next((each for each in DELIMITERS if each in text), None))
    return list(filter(None, (cell.strip().strip('"') for cell in cells)))


def _sites(file: TextFile) -> Iterator[tuple[int, str]]:
    """(line number, text), without blank lines, comments, totals, or a title and a header."""
    titles, has_begun = set(), False
    for line, text in enumerate(map(str.strip, file), 1):
        if not text.strip(',;|"\t ') or text.lstrip('"').startswith("#"):
            if POOL.search(text):
                skip_commented_site(file, line)
        elif is_summary(_SEPARATOR.split(text, 1)[0]):
            skip_totals(file, line)
        elif not has_begun and not _SITE.search(text, 0, 1000):
            titles.add(text)
            if len(titles) > HEADER_LINES:
                return
        elif text not in titles:
            has_begun = True
            yield line, text


def _loci(block: list[tuple[int, str]], pools: int, columns: Columns) -> Iterator[Locus]:
    sites, texts, faults = [], [], {}
    for row, (line, text) in enumerate(block):
        *site, reads = text.split("\t", 3)
        is_clean = len(site) == 3 and site[1].isdecimal() and len(site[2]) == 1
        if not (is_clean and reads.count("\t") == pools - 1 and _POOLS.fullmatch(reads)):
            site, reads, fault = _tidied(text, pools)
            if fault:
                faults[row] = f"line {line}: {fault}"
        sites.append(site)
        texts.append(reads)
    reads_of = np.fromstring(" ".join(texts).replace(":", " "), np.int64, sep=" ")
    reads_of = reads_of.reshape(len(block), pools, len(_BASES))
    totals, rows = reads_of.sum(axis=1), np.arange(len(block))
    totals[:, _N] = 0

    # The reference base wins a tie. Of the two commonest bases the other one is followed, or the
    # rarer if neither is the reference.
    is_reference = np.array([site[2].upper() for site in sites])[:, None] == np.array(_BASES[:4])
    first, second = np.argsort(-(2 * totals[:, :4] + is_reference), axis=1, kind="stable").T[:2]
    followed = np.where(is_reference[rows, second], first, second)
    counts = reads_of[rows, :, followed]
    sizes = reads_of[rows, :, first] + reads_of[rows, :, second]
    others = totals.copy()
    others[rows, first] = others[rows, second] = 0
    third, depth = others.max(axis=1), totals.sum(axis=1)

    in_pools = reads_of[rows, :, others.argmax(axis=1)] * (third > 0)[:, None]
    is_local = (in_pools >= _NOISE_READS) & (in_pools > _POOL_SHARE * (sizes + in_pools))
    is_common = (third >= _NOISE_READS) & (third > _NOISE_SHARE * depth)

    warnings = {}
    for row in np.flatnonzero(is_common | is_local.any(axis=1)).tolist():
        warnings[row] = (
            f"a third allele, {_BASES[others[row].argmax()]}, has {third[row]} of {depth[row]} "
            "reads, which are left out"
        )
    for row in np.flatnonzero(sizes.max(axis=1) > MAX_SIZE).tolist():
        faults[row] = f"line {block[row][0]}: a pool has over {MAX_SIZE:,} reads; thin them"
    # Where only the reference is read, there is no other base to name.
    alleles = np.where(totals[rows, followed] > 0, followed, _N).tolist()
    for row, series in enumerate(columns.series(counts, sizes)):
        chromosome, position, _ = sites[row]
        place = place_of(chromosome, position)
        name, error = f"{chromosome}:{position}", faults.get(row, "")
        allele, warning = _BASES[alleles[row]], warnings.get(row, "")
        yield Locus(name, () if error else series, allele, warning, error, *place, True)


def _tidied(text: str, pools: int) -> tuple[list[str], str, str]:
    """The first three fields and the reads of a line that is not as PoPoolation2 writes it.

    The third result says what is wrong, if the line cannot be read. Its reads are then 0.
    """
    fields, empty = _fields(text), "0:0:0:0:0:0"
    site = [*fields, "", ""][:3]
    reads = [empty if cell in _MASKED else cell for cell in fields[3:]]
    if len(reads) != pools:
        fault = f"it has {len(fields)} columns, where others have {pools + 3}"
    elif bad := [cell for cell in reads if not _READS.fullmatch(cell)]:
        fault = f"a pool is {show(bad[0])}; give six whole numbers, as A:T:C:G:N:del"
    elif (position := place_of(*site[:2])[1]) is None:
        fault = f"the position is {show(site[1])}; give a whole number, with all its digits"
    else:
        return [site[0], str(position), site[2]], " ".join(reads), ""
    return site, " ".join([empty] * pools), fault
