"""Checks of a VCF's calls: for pseudo-haploid samples, and against its other fields."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from lagrangian_wf._base import show
from lagrangian_wf._messages import Message, Name
from lagrangian_wf.readers.vcf_fields import Samples
from lagrangian_wf.readers.vcf_sites import Site

# The heterozygotes that random mating must predict before their absence is warned of. In one
# sample it takes more than in all together, since its sites are linked.
_EXPECTED_IN_ALL, _EXPECTED_IN_ONE = 10, 100
_DEPTH_SITES = 100  # Calls without reads are looked for in this many sites.


class CallTally:
    """Sums up the calls of the named samples, over the sites that are added."""

    def __init__(self, names: list[str]) -> None:
        self._names = names
        self.has_heterozygote: NDArray[np.bool_] = np.zeros(len(names), bool)
        self._expected = np.zeros(len(names))
        self._without_reads: Site | None = None
        self._depth_sites = 0

    def add(self, block: list[Site], samples: Samples) -> None:
        (counts, sizes, _), faults = samples.values(block, "GT")
        self.has_heterozygote |= ((counts > 0) & (counts < sizes)).any(axis=0)
        frequencies = counts.sum(axis=1) / np.maximum(sizes.sum(axis=1), 1)
        self._expected += 2 * frequencies * (1 - frequencies) @ (sizes > 1)
        for row, site in enumerate(block):
            if self._depth_sites < _DEPTH_SITES and row not in faults and "DP" in site.keys:
                self._depth_sites += 1
                has_no_reads = np.array(samples.texts(site, "DP")[:-1]) == "0"
                if (has_no_reads & (counts[row] == 0) & (sizes[row] > 0)).any():
                    self._without_reads = self._without_reads or site

    def warnings(self, pseudo_haploid: bool) -> list[str]:
        found: list[str] = []
        if site := self._without_reads:
            found.append(
                f"some samples are called as REF where DP is 0, as at {site.chromosome}:"
                f"{site.position}, and are counted; unless they were imputed, set them to ./. "
                "(some versions of GATK and GLnexus write a missing call as 0/0)"
            )
        if pseudo_haploid and self.has_heterozygote.any():
            found.append(
                f"{self._some(self.has_heterozygote)} have heterozygous calls, so they are not "
                "pseudo-haploid and all their copies are counted"
            )
        is_suspect = ~self.has_heterozygote & (self._expected > _EXPECTED_IN_ONE)
        in_all = not self.has_heterozygote.any() and self._expected.sum() > _EXPECTED_IN_ALL
        if not pseudo_haploid and (in_all or is_suspect.any()):
            text = (
                "{some} have many diploid calls, but none is heterozygous; if they are "
                "pseudo-haploid, give {flag}, or each of their gene copies counts twice"
            )
            some = "the samples" if in_all else self._some(is_suspect)
            found.append(Message(text, some=some, flag=Name("pseudo_haploid", True)))
        return found

    def _some(self, is_among: NDArray[np.bool_]) -> str:
        first = show(self._names[is_among.argmax()])
        return f"{is_among.sum():,} of {len(is_among):,} samples, the first being {first},"


def compare_with_calls(
    values: NDArray[Any], calls: NDArray[Any], field: str, names: list[str]
) -> tuple[dict[int, str], dict[int, str]]:
    """The warning and the error of each site where the `values` of AD, PL or GL differ from GT."""
    is_called, ploidies = calls[1] > 0, (~np.isnan(values)).sum(axis=0) - 1
    differs = is_called & (ploidies > 0) & (ploidies != calls[2]) & (field != "AD")

    def by_site(is_found: Any, text: str) -> dict[int, str]:
        rows = np.flatnonzero(is_found.any(axis=1)).tolist()
        return {row: f"sample {show(names[is_found[row].argmax()])} {text}" for row in rows}

    # Some programs leave the field out for just the calls of 0/0.
    lacking = f"has a call but no {field}, and is left out; that is a bias if most such are 0/0"
    is_haploid = differs & (calls[2] == 1) & (ploidies == 2)
    warnings = by_site(is_haploid, f"has a haploid call, but its {field} is read as diploid")
    warnings |= by_site(is_called & (ploidies < 0), lacking)
    wrong = f"has the wrong number of values in {field} for its call; give one for each genotype"
    return warnings, by_site(differs & ~is_haploid, wrong)
