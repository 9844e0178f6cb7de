"""The samples and the sites of a VCF or BCF, before any sample's values are parsed.

A BCF is read by htslib, through cyvcf2. Text is never handed to htslib, which ends the process on
some faulty lines.
"""

import re
from collections import Counter
from collections.abc import Iterator
from functools import lru_cache
from typing import Any, NamedTuple

from lagrangian_wf._base import show
from lagrangian_wf.readers.pairs import skip_commented_site, skip_totals
from lagrangian_wf.tables.table import is_total
from lagrangian_wf.tables.text import TextFile

BCF_MAGIC = b"BCF\x02"
_FIXED = ["#CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO", "FORMAT"]
_ANY_OTHER = ("<NON_REF>", "<*>", "<X>")  # What callers write for every allele not yet seen.
_WHOLE_CALL = re.compile(r"[/|][0-9.]")


class Alleles(NamedTuple):
    """What a site's ALT column holds."""

    alt: str
    """The allele that is counted, or "." if there is none."""
    index_of_alt: int | None
    """Its number in a call, where REF is 0."""
    listed: int
    """How many a call may choose from, with REF and any <NON_REF>."""
    reason_left_out: str = ""


class Site(NamedTuple):
    place: str
    """Its line or record, for messages."""
    chromosome: str
    position: str
    identifier: str
    alleles: Alleles
    keys: list[str]
    """The fields that FORMAT lists."""
    record: Any
    """The columns of the samples as one text, or else the cyvcf2 `Variant` of a BCF."""

    def cells(self) -> str:
        """The columns of the samples, with tabs between."""
        if isinstance(self.record, str):
            return self.record
        return "".join(str(self.record).rstrip().split("\t", 9)[9:])


def sample_names(file: TextFile) -> list[str]:
    if file.magic == BCF_MAGIC:
        names: list[str] = _open_bcf(file).samples
    else:
        names = _header_names(file)
    if not names:
        raise ValueError(f"{file.name} has no samples; give a file with genotypes")
    return names


def sites(file: TextFile, names: list[str]) -> Iterator[Site]:
    return _bcf_sites(file) if file.magic == BCF_MAGIC else _vcf_sites(file, names)


@lru_cache(maxsize=256)
def _alleles(column: str, has_end: bool) -> Alleles:
    """A reference block has only <NON_REF> or the like, or else no ALT and an END."""
    listed = [] if column == "." else [allele.strip() for allele in column.split(",")]
    real = [allele for allele in listed if allele not in _ANY_OTHER]
    if len(real) > 1:
        return Alleles(column, None, 0, "have several ALT alleles")
    if real == ["*"]:
        return Alleles("*", None, 0, "have only the ALT * of an overlapping deletion")
    if real:
        return Alleles(real[0], 1 + listed.index(real[0]), 1 + len(listed))
    return Alleles(".", None, 1, "are reference blocks" if listed or has_end else "")


def _is_header(text: str) -> bool:
    return text[:20].lstrip('" ').upper().startswith(_FIXED[0])


def _header_cells(text: str) -> list[str]:
    return [cell.strip().strip('"') for cell in text.strip().split("\t")]


def _header_names(file: TextFile) -> list[str]:
    for line, text in enumerate(map(str.strip, file), 1):
        if _is_header(text):
            cells = _header_cells(text)
            if [cell.upper() for cell in cells[:8]] != _FIXED[:8]:
                raise file.fault(line, f"it must begin {' '.join(_FIXED)}, with tabs between")
            if twice := [name for name, times in Counter(cells[9:]).items() if times > 1]:
                raise file.fault(line, f"two samples are named {show(twice[0])}; rename one")
            return cells[9:]
    raise ValueError(f"{file.name} has no #CHROM line to name its samples; restore its header")


def _vcf_sites(file: TextFile, names: list[str]) -> Iterator[Site]:
    has_begun = False
    for line, written in enumerate(file, 1):
        text = written.strip()
        if text.lstrip('"').startswith("#"):
            if _is_header(text):
                if _header_cells(text)[9:] != names:
                    cause = "a second header names other samples, or has them in another order"
                    raise file.fault(line, f"{cause}; give the files side by side, not joined")
                has_begun = True
            elif has_begun and text.count("\t") >= len(_FIXED):
                skip_commented_site(file, line)
        elif text and has_begun:
            *fixed, cells = (text.split("\t", 9) + [""] * 9)[:10]
            chromosome, position, name, _, alt, _, _, info, keys = [f.strip('" ') for f in fixed]
            if is_total(chromosome):
                skip_totals(file, line)
                continue
            # A number or a call that has lost its end can still be read, as another one.
            if written[-1] not in "\n\t" and not _WHOLE_CALL.fullmatch(text[-2:]):
                file.warnings["cut"] = (
                    f"{file.name} ends in line {line} without a line break; check that it is not "
                    "cut short"
                )
            alleles = _alleles(alt, alt == "." and ";END=" in f";{info}")
            yield Site(f"line {line}", chromosome, position, name, alleles, keys.split(":"), cells)


def _bcf_sites(file: TextFile) -> Iterator[Site]:
    reader, record = _open_bcf(file), 0
    try:
        for record, variant in enumerate(reader, 1):
            alt = ",".join(variant.ALT) or "."
            alleles = _alleles(alt, alt == "." and variant.INFO.get("END") is not None)
            where = f"record {record}", variant.CHROM, str(variant.POS), variant.ID or ""
            yield Site(*where, alleles, variant.FORMAT, variant)
    except Exception:  # cyvcf2 raises nothing narrower.
        raise ValueError(
            f"{file.name} is cut short or damaged after record {record}; copy it again"
        ) from None


def _open_bcf(file: TextFile) -> Any:
    try:
        import cyvcf2
    except ImportError as error:
        raise ImportError(
            'BCF files need cyvcf2; pip install it, or ".[vcf]" in a clone'
        ) from error
    try:  # htslib would take some relative names for addresses.
        return cyvcf2.VCF(file.system_path())
    except Exception:
        raise ValueError(f"the header of {file.name} is damaged; copy the file again") from None
