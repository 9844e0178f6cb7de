"""What a VCF says of each sample in GT, AD, PL or GL, as numbers."""

import math
import re
from collections.abc import Callable, Sequence
from functools import cache, partial
from itertools import accumulate, zip_longest
from operator import itemgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lagrangian_wf._base import show
from lagrangian_wf.inference.series import MAX_PLOIDY, MAX_SIZE
from lagrangian_wf.readers.vcf_sites import Alleles, Site

# From VCF 4.4 on, the first allele may have a mark of phase before it too.
_CALL = re.compile(r"[/|]?([0-9]{1,9}|\.)([/|]([0-9]{1,9}|\.))*")
_UNKNOWN = ("", ".", "nan", "-nan")
_MAX_SIMPLE_PLOIDY = 20


def _call(text: str, alt: int | None, listed: int) -> Sequence[float]:
    """The copies of ALT, those of REF and ALT together, and the ploidy."""
    if not _CALL.fullmatch(text):
        found = f"a call is {show(text)}" if text else "a sample has no GT"
        raise ValueError(f"{found}; give a call such as 0/1, 1|1, 0 or .")
    called = list(map(int, re.findall("[0-9]+", text)))
    if max(called, default=0) >= listed:
        raise ValueError(f"a call is of allele {max(called)}, which ALT does not list")
    copies = called.count(alt) if alt else 0
    return copies, copies + called.count(0), len(called) + text.count(".")


def _depths(text: str, alt: int | None, listed: int) -> Sequence[float]:
    """The reads of ALT, and those of REF and ALT together. A missing sample has NaN."""
    reads = text.split(",")
    if reads[0] in _UNKNOWN:
        return math.nan, math.nan
    # bcftools merge writes a dot for an ALT that a sample's own file did not list.
    reads = ["0" if each == "." else each for each in reads]
    if len(reads) != listed or not all(map(str.isdecimal, reads)):
        fix = f"give {listed} whole numbers, the reads of REF and of each ALT"
        raise ValueError(f"AD is {show(text)}; {fix}")
    count = float(reads[alt]) if alt else 0
    if (size := count + float(reads[0])) > MAX_SIZE:
        raise ValueError(f"a sample has over {MAX_SIZE:,} reads; thin them")
    return count, size


def _likelihoods(field: str, text: str, alt: int | None, listed: int) -> Sequence[float]:
    """Those of 0, 1, ... copies of ALT, scaled to at most 1. A missing sample has only NaN."""
    cells = text.split(",")
    if not (genotypes := _genotypes(len(cells), alt or 0, listed)) and text not in _UNKNOWN:
        raise ValueError(f"{field} is {show(text)}; give a number for each genotype")
    if not genotypes or any(cells[i] in _UNKNOWN for i in genotypes):
        return math.nan, math.nan
    try:
        logs = [float(cells[i]) / (-10 if field == "PL" else 1) for i in genotypes]
    except ValueError:
        logs = [math.nan]
    if not (all(each <= 0 for each in logs) and (best := max(logs)) > -math.inf):
        scale = "-10 log10, at least 0" if field == "PL" else "log10, at most 0"
        raise ValueError(f"{field} is {show(text)}; give each likelihood as its {scale}")
    return [10 ** (each - best) for each in logs]


@cache
def _genotypes(values: int, alt: int, listed: int) -> list[int]:
    """Where the genotypes of only REF and ALT are, by copies of ALT, in the order of VCF.

    The ploidy is the one that has this many genotypes. If none has, the list is empty.
    """
    for ploidy in range(1, min(values, MAX_PLOIDY + 1)):
        if math.comb(listed + ploidy - 1, ploidy) == values:
            steps = (math.comb(alt + k - 1, k) for k in range(ploidy, 0, -1))
            return list(accumulate(steps, initial=0))
    return []


FIELDS: dict[str, Callable[[str, int | None, int], Sequence[float]]] = {
    "GT": _call,
    "AD": _depths,
    "PL": partial(_likelihoods, "PL"),
    "GL": partial(_likelihoods, "GL"),
}


class Samples:
    """Reads the `wanted` samples, in that order, from the sites of a file that has `names`."""

    def __init__(self, names: list[str], wanted: list[str]) -> None:
        places = {name: place for place, name in enumerate(names)}
        self._length = len(names)
        # A sample that this file lacks is read from a dot after the last. One more such sample
        # makes `itemgetter` return a tuple even if only one is wanted.
        self._places = np.array([places.get(name, -1) for name in wanted])
        self._pick = itemgetter(*self._places.tolist(), -1)

    def texts(self, site: Site, field: str) -> Sequence[str]:
        """The field of each sample, or "" where it is dropped. A last, extra one is a dot."""
        keys, cells = site.keys, site.cells()
        found = _finder(keys.index(field) if field in keys else 0)(cells and "\t" + cells)
        if len(found) != self._length:
            raise ValueError(
                f"it has calls for {len(found)} samples, and the header names {self._length}"
            )
        if field not in keys:
            raise ValueError(f"FORMAT has no {field}")
        found.append(".")
        return self._pick(found)

    def values(self, block: list[Site], field: str) -> tuple[NDArray[Any], dict[int, str]]:
        """Each of the field's numbers by site and sample, and the error of each faulty site."""
        if field == "GT" and (calls := _simple_calls(block, self._length)) is not None:
            return calls.take(self._places, axis=2) * (self._places >= 0), {}
        parsed = [FIELDS[field](".", None, 1)]
        tables: dict[tuple[int | None, int], _Codes] = {}
        codes, faults = np.zeros((len(block), len(self._places) + 1), np.intp), {}
        for row, site in enumerate(block):
            layout = site.alleles.index_of_alt, site.alleles.listed
            if layout not in tables:
                tables[layout] = _Codes(field, site.alleles, parsed)
            try:
                codes[row] = itemgetter(*self.texts(site, field))(tables[layout])
            except ValueError as error:
                faults[row] = str(error)
        table = np.array(list(zip_longest(*parsed, fillvalue=math.nan)), float)
        return table.take(codes[:, :-1], axis=1), faults


def _simple_calls(block: list[Site], samples: int) -> NDArray[np.uint8] | None:
    """`_call` for a whole block at once, if GT is first and has only 0, 1 and dots; else None."""
    if any(site.keys[:1] != ["GT"] for site in block):
        return None
    records = [site.record for site in block]
    is_text = isinstance(records[0], str)
    alleles = _text_alleles(records, samples) if is_text else _bcf_alleles(records)
    if alleles is None or alleles.max() > 1 or len(alleles) > _MAX_SIMPLE_PLOIDY:
        return None
    calls: Any = np.sum([alleles == 1, alleles >= 0, alleles >= -1], axis=1, dtype=np.uint8)
    return None if calls[0, [site.alleles.index_of_alt != 1 for site in block]].any() else calls


def _bcf_alleles(variants: list[Any]) -> NDArray[Any]:
    """Alleles by gene copy, site and sample: -1 for a dot, and -2 beyond the sample's ploidy."""
    arrays = [variant.genotype.array().T[:-1] for variant in variants]
    alleles = np.full((max(map(len, arrays)), len(arrays), arrays[0].shape[1]), -2, np.int16)
    for row, array in enumerate(arrays):
        alleles[: len(array), row] = array
    return alleles


def _text_alleles(lines: list[str], samples: int) -> NDArray[Any] | None:
    """The same from text, or None if a line has the wrong number of cells or an unusual call."""
    text = np.frombuffer("\t".join(["", *lines, ""]).encode("ascii", "replace"), np.int8)
    tabs = np.flatnonzero(text == ord("\t"))
    line_starts = np.cumsum([0, *(len(line) + 1 for line in lines)])
    if not np.array_equal(tabs[::samples], line_starts):
        return None
    alleles, goes_on = [], np.ones(len(tabs) - 1, bool)
    for offset in range(1, 2 * _MAX_SIMPLE_PLOIDY, 2):
        allele, mark = (text.take(tabs[:-1] + k, mode="clip") for k in (offset, offset + 1))
        is_joined = _is_any(mark, "/|")
        if (goes_on & ~(_is_any(allele, "01.") & (is_joined | _is_any(mark, ":\t")))).any():
            break
        alleles.append((np.maximum(allele - ord("0"), -1) + 2) * goes_on - 2)
        if not (goes_on := goes_on & is_joined).any():
            return np.reshape(alleles, (-1, len(lines), samples))
    return None


def _is_any(text: NDArray[np.int8], characters: str) -> Any:
    return np.any([text == ord(each) for each in characters], axis=0)


class _Codes(dict[str, int]):
    """The place in `parsed` of the numbers of each text. Texts repeat, and each is parsed once."""

    def __init__(self, field: str, alleles: Alleles, parsed: list[Sequence[float]]) -> None:
        self._parse, self._alleles, self._parsed = FIELDS[field], alleles, parsed

    def __missing__(self, text: str) -> int:
        tidy = text.replace(" ", "").replace('"', "")
        self._parsed.append(self._parse(tidy, self._alleles.index_of_alt, self._alleles.listed))
        self[text] = len(self._parsed) - 1
        return self[text]


@cache
def _finder(index: int) -> Callable[[str], list[str]]:
    """Finds the field at `index` in each cell that follows a tab."""
    return re.compile(r"\t(?:" + r"[^:\t]*+:" * index + r"([^:\t]*+))?").findall
