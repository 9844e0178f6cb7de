"""Signs that a VCF's called genotypes are not what they seem."""

import numpy as np
from numpy.typing import NDArray

from lagrangian_wf._base import show
from lagrangian_wf._messages import Message, Name
from lagrangian_wf.readers.vcf_fields import Samples
from lagrangian_wf.readers.vcf_sites import Site

# The heterozygotes that random mating must predict before their absence is warned of. In one
# sample it takes more than in all together, since its sites are linked.
_EXPECTED_IN_ALL, _EXPECTED_IN_ONE = 10, 100


class CallTally:
    """Sums up the calls of the named samples, over the sites that it is shown."""

    def __init__(self, names: list[str]) -> None:
        self._names = names
        self.has_heterozygote: NDArray[np.bool_] = np.zeros(len(names), bool)
        self._expected = np.zeros(len(names))
        self._without_reads: Site | None = None

    def add(self, block: list[Site], samples: Samples) -> None:
        values, faults = samples.values(block, "GT")
        counts, sizes = np.moveaxis(values, -1, 0)
        self.has_heterozygote |= ((counts > 0) & (counts < sizes)).any(axis=0)
        frequencies = counts.sum(axis=1) / np.maximum(sizes.sum(axis=1), 1)
        self._expected += 2 * frequencies * (1 - frequencies) @ (sizes > 1)
        for row, site in enumerate(block):
            if not self._without_reads and row not in faults and "DP" in site.keys:
                has_no_reads = np.array(samples.texts(site, "DP")[:-1]) == "0"
                if (has_no_reads & (counts[row] == 0) & (sizes[row] > 0)).any():
                    self._without_reads = site

    def warnings(self, pseudo_haploid: bool) -> list[str]:
        found: list[str] = []
        if site := self._without_reads:
            found.append(
                f"some samples are called as REF where DP is 0, as at {site.chromosome}:"
                f"{site.position}, and are counted; unless they were imputed, set them to ./. "
                "(some versions of GATK and GLnexus write a missing call as 0/0)"
            )
        flag = Name("pseudo_haploid", True)
        is_homozygous = ~self.has_heterozygote & (self._expected > _EXPECTED_IN_ONE)
        if pseudo_haploid:
            if self.has_heterozygote.any():
                found.append(
                    f"{self._some(self.has_heterozygote)} have heterozygous calls, so they are not "
                    "pseudo-haploid and all their copies are counted"
                )
        elif not self.has_heterozygote.any() and self._expected.sum() > _EXPECTED_IN_ALL:
            text = (
                "the calls are diploid, but none is heterozygous; if they are pseudo-haploid or of "
                "inbred lines, give {flag}, or each gene copy counts twice"
            )
            found.append(Message(text, flag=flag))
        elif is_homozygous.any():
            text = (
                "{some} have many diploid calls, but none is heterozygous; if they are "
                "pseudo-haploid, give {flag}, or each of their gene copies counts twice"
            )
            found.append(Message(text, some=self._some(is_homozygous), flag=flag))
        return found

    def _some(self, is_among: NDArray[np.bool_]) -> str:
        first = show(self._names[is_among.argmax()])
        return f"{is_among.sum():,} of {len(is_among):,} samples, the first being {first},"
