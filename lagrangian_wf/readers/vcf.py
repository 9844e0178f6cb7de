"""VCF and BCF: the ALT calls of each site, summed over the samples of each generation.

htslib, through cyvcf2, parses the genotypes. It is handed a VCF one line at a time, so that the
file may be in any encoding, and a line that it refuses has a number and does not end the scan.
"""

import os
import re
from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import attrs
import numpy as np

from lagrangian_wf._base import show
from lagrangian_wf.inference.series import Locus
from lagrangian_wf.readers.pairs import in_blocks, skip_totals
from lagrangian_wf.readers.sampling import Columns, Counts, Sampling
from lagrangian_wf.tables.table import is_total
from lagrangian_wf.tables.text import TextFile

BCF_MAGIC = b"BCF\x02"
_CALL = re.compile(r"(\d+|\.)([/|](\d+|\.))*")
_FIXED = ["#CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO", "FORMAT"]


class _Site(NamedTuple):
    place: str
    chromosome: str
    position: str
    identifier: str
    alts: int
    calls: Callable[[], Any]
    """Gives an array with a row for each sample: its alleles, below 0 if missing, then a phase."""


def read_vcf(
    file: TextFile, sampling: Sampling, ages_of: Callable[[dict[str, int]], dict[str, float]]
) -> Counts:
    """`ages_of` gives the ages of those samples that have one."""
    is_binary = file.magic == BCF_MAGIC
    names = _open_bcf(file).samples if is_binary else _sample_names(file)
    sites = partial(_bcf_sites, file) if is_binary else partial(_vcf_sites, file, names)
    if not names:
        raise ValueError(f"{file.name} has no samples; give a file with genotypes")
    places = {name: place for place, name in enumerate(names)}
    ages = ages_of(places)
    if undated := [name for name in names if name not in ages]:
        file.doubts["ages"] = (
            f"{len(undated):,} of {len(names):,} samples have no age and are left out, the first "
            f"being {show(undated[0])}"
        )
    dates = sampling.from_years(np.array(list(ages.values())))
    order = np.argsort(dates.generations, kind="stable")
    dated = np.array([places[name] for name in ages])[order]
    generations, firsts = np.unique(dates.generations[order], return_index=True)
    dates = attrs.evolve(dates, generations=generations)
    columns = Columns(dates, [slice(None)], sampling.pool, sampling.error)

    tally = Counter(site.alts > 1 for site in sites())
    if tally[True]:
        file.doubts["alts"] = (
            f"{tally[True]:,} of {tally.total():,} sites have several ALT alleles and are left out"
        )
    if not tally[False]:
        raise ValueError(f"{file.name} has no site with one ALT allele; add some, or split others")

    def loci() -> Iterator[Locus]:
        for block in in_blocks((site for site in sites() if site.alts <= 1), len(names)):
            yield from _loci(block, dated, firsts, columns)

    kind = f"{'BCF' if is_binary else 'VCF'}, counting ALT"
    return Counts(file.name, kind, len(ages), 1, dates, tally[False], loci)


def _loci(block: list[_Site], dated: Any, firsts: Any, columns: Columns) -> Iterator[Locus]:
    """`dated` has the samples in order of time, and `firsts` where each generation begins."""
    calls, faults = {}, {}
    for row, site in enumerate(block):
        try:
            calls[row] = site.calls()
        except ValueError as error:
            faults[row] = f"{site.place}: {error}"
    ploidy = max((each.shape[1] - 1 for each in calls.values()), default=1)
    samples = max((len(each) for each in calls.values()), default=dated.max() + 1)
    alleles = np.full((ploidy, len(block), samples), -1, np.int16)
    for row, each in calls.items():
        alleles[: each.shape[1] - 1, row] = each.T[:-1]
    alleles = alleles[:, :, dated]
    counts, sizes = (
        np.add.reduceat(is_counted.sum(axis=0), firsts, axis=1)
        for is_counted in (alleles == 1, alleles >= 0)
    )
    highest = alleles.max(axis=(0, 2)).tolist()
    for row, series in enumerate(columns.series(counts, sizes)):
        place, chromosome, position, identifier, alts, _ = block[row]
        name = f"{chromosome}:{position}" if identifier in ("", ".") else identifier
        if highest[row] > alts:
            faults[row] = f"{place}: a call is of allele {highest[row]}, which ALT does not list"
        if row in faults:
            yield Locus(name, (), error=faults[row])
        else:
            yield Locus(name, series, None, "", "", chromosome, int(position))


def _sample_names(file: TextFile) -> list[str]:
    for line, text in enumerate(file, 1):
        if text.lstrip('" ').upper().startswith(_FIXED[0]):
            cells = _cells(text)
            if [cell.upper() for cell in cells[:8]] != _FIXED[:8]:
                raise file.fault(line, f"it must begin {' '.join(_FIXED)}, with tabs between")
            if twice := [name for name, times in Counter(cells[9:]).items() if times > 1]:
                raise file.fault(line, f"two samples are named {show(twice[0])}; rename one")
            return cells[9:]
    raise ValueError(f"{file.name} has no #CHROM line to name its samples; restore its header")


def _cells(text: str) -> list[str]:
    return [cell.strip().strip('"') for cell in text.strip().split("\t")]


def _vcf_sites(file: TextFile, names: list[str]) -> Iterator[_Site]:
    # Only the calls go to htslib, under a header of their own, so nothing else can trouble it.
    header = "\t".join([*_FIXED, *map(str, range(len(names)))])
    parser = _cyvcf2().Writer.from_string(os.devnull, f"##fileformat=VCFv4.2\n{header}\n")

    def calls(position: str, text: str) -> Any:
        if (found := text.count("\t")) != len(names):
            raise ValueError(f"it has calls for {found} samples, and the header names {len(names)}")
        if not position.isdecimal():
            raise ValueError(f"POS is {show(position)}; give a whole number")
        text = text.replace(" ", "").replace('"', "")
        try:
            variant = parser.variant_from_string(f"1\t1\t.\tA\tT\t.\t.\t.\t{text}")
        except Exception:  # cyvcf2 raises nothing narrower.
            cells = (cell.partition(":")[0] for cell in text.split("\t")[1:])
            bad = next((cell for cell in cells if not _CALL.fullmatch(cell)), text)
            raise ValueError(f"a call is {show(bad)}; give one such as 0/1, 1|1, 0 or .") from None
        return _genotypes(variant)

    has_begun = False
    for line, text in enumerate(map(str.strip, file), 1):
        if text.lstrip('"').startswith("#"):
            if text.lstrip('"').upper().startswith(_FIXED[0]):
                if _cells(text)[9:] != names:
                    raise file.fault(line, "a second header names other samples; merge the files")
                has_begun = True
        elif text and has_begun:
            fields = text.split("\t", 8)
            fields += [""] * (9 - len(fields))
            chromosome, position, identifier, _, alt = (f.strip('" ') for f in fields[:5])
            if is_total(chromosome):
                skip_totals(file, line)
                continue
            alts = 0 if alt == "." else alt.count(",") + 1
            parse = partial(calls, position, fields[8])
            yield _Site(f"line {line}", chromosome, position, identifier, alts, parse)


def _bcf_sites(file: TextFile) -> Iterator[_Site]:
    reader, record = _open_bcf(file), 0
    try:
        for record, site in enumerate(reader, 1):
            place, calls = f"record {record}", partial(_genotypes, site)
            yield _Site(place, site.CHROM, str(site.POS), site.ID or "", len(site.ALT), calls)
    except Exception:
        raise ValueError(
            f"{file.name} is cut short or damaged after record {record}; copy it again"
        ) from None


def _genotypes(variant: Any) -> Any:
    if "GT" not in variant.FORMAT:
        raise ValueError("FORMAT has no GT; give called genotypes")
    return variant.genotype.array()


def _open_bcf(file: TextFile) -> Any:
    cyvcf2 = _cyvcf2()
    try:  # htslib would take some relative names for addresses.
        return cyvcf2.VCF(os.path.abspath(file.path))
    except Exception:
        raise ValueError(f"the header of {file.name} is damaged; copy the file again") from None


def _cyvcf2() -> Any:
    try:
        import cyvcf2
    except ImportError as error:
        raise ImportError(
            'VCF and BCF files need cyvcf2; pip install it, or ".[vcf]" in a clone'
        ) from error
    cyvcf2.cyvcf2.set_htslib_log_level(0)  # Its faults are reported here, with their lines.
    return cyvcf2
