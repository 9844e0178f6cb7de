"""VCF and BCF: the samples' times, the sites that can be fitted, and the series of each."""

from collections import Counter
from collections.abc import Callable, Collection, Iterator
from functools import partial
from itertools import chain, compress
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from lagrangian_wf._base import show
from lagrangian_wf._messages import Message, Name
from lagrangian_wf.inference.series import Locus, TimeSeries
from lagrangian_wf.readers.pairs import in_blocks, place_of
from lagrangian_wf.readers.sampling import Columns, Counts, Sampling
from lagrangian_wf.readers.vcf_calls import CallTally, compare_with_calls
from lagrangian_wf.readers.vcf_fields import FIELDS, Samples
from lagrangian_wf.readers.vcf_sites import BCF_MAGIC, Site, sample_names, sites
from lagrangian_wf.tables.text import TextFile

AgesOf = Callable[[Collection[str]], dict[str, float]]
# From each of a field's numbers by site and sample, to the series of each site.
ToSeries = Callable[[NDArray[Any]], Iterator[tuple[TimeSeries, ...]]]

_READING = {
    "GT": "counting ALT",
    "AD": "counting the reads of ALT in AD",
    "PL": "genotype likelihoods of ALT in PL",
    "GL": "genotype likelihoods of ALT in GL",
}
_CHECKED = 1000  # The calls of this many sites are checked, then of every second, third and so on.


@attrs.define
class _Source:
    """One file, and what a first pass over it has found."""

    file: TextFile
    names: list[str]
    field: str
    kept: int = 0
    left_out: Counter[str] = attrs.field(factory=Counter)
    """The number of sites, for each reason."""
    formats: set[str] = attrs.field(factory=set)
    """Those of `FIELDS` that any kept site has."""

    def sites(self, is_first_pass: bool = False) -> Iterator[Site]:
        """Those that can be fitted."""
        for site in sites(self.file, self.names):
            reason = site.alleles.reason_left_out
            if not (reason or site.alleles.index_of_alt) and self.field in ("PL", "GL"):
                reason = "have no ALT allele"
            if not reason:
                yield site
            if is_first_pass and reason:
                self.left_out[reason] += 1
            elif is_first_pass:
                self.kept += 1
                self.formats.update(FIELDS.keys() & site.keys)


def read_vcfs(
    files: list[TextFile],
    sampling: Sampling,
    ages_of: AgesOf | None,
    field: str,
    pseudo_haploid: bool,
) -> list[Counts]:
    """Samples are matched by name across files. `ages_of` gives the ages of those that have one."""
    _check_arguments(sampling, field, pseudo_haploid)
    sources = [_Source(file, sample_names(file), field) for file in files]
    dated, columns = _dated_samples(sources, sampling, ages_of)
    calls, seen = CallTally(dated), 0
    for source in sources:
        samples = Samples(source.names, dated)
        # Which samples are pseudo-haploid must be exact. For a warning, some of the sites will do.
        checked = (
            site
            for index, site in enumerate(source.sites(is_first_pass=True), seen)
            if field == "GT" and (pseudo_haploid or index % (1 + index // _CHECKED) == 0)
        )
        for block in in_blocks(checked, len(source.names)):
            calls.add(block, samples)
        seen += source.kept
    _check_sites(sources, sampling, field)
    sampling.warnings.extend(calls.warnings(pseudo_haploid))

    to_series = _converter(columns, field, pseudo_haploid & ~calls.has_heterozygote)
    kind = f"{'BCF' if files[0].magic == BCF_MAGIC else 'VCF'}, {_READING[field]}"
    kind += " in pseudo-haploid calls" * pseudo_haploid
    shared = kind, len(dated), len(columns.replicates), columns.dates
    return [
        Counts(source.file.name, *shared, source.kept, partial(_loci, source, dated, to_series))
        for source in sources
    ]


def _loci(
    source: _Source, dated: list[str], to_series: ToSeries, wanted: Iterator[bool]
) -> Iterator[Locus]:
    samples = Samples(source.names, dated)
    for block in in_blocks(compress(source.sites(), wanted), max(len(source.names), len(dated))):
        values, faults = samples.values(block, source.field)
        warnings: dict[int, str] = {}
        if source.field != "GT" and "GT" in source.formats:
            calls, _ = samples.values(block, "GT")
            warnings, conflicts = compare_with_calls(values, calls, source.field, dated)
            faults = conflicts | faults
        for row, series in enumerate(to_series(values)):
            line, chromosome, position, identifier, alleles, _, _ = block[row]
            place = place_of(chromosome, position)
            name = f"{chromosome}:{place[1] or position}" if identifier in ("", ".") else identifier
            if place[1] is None:
                faults.setdefault(row, f"POS is {show(position)}; give a whole number")
            if row in faults:
                yield Locus(name, (), alleles.alt, "", f"{line}: {faults[row]}", *place)
            else:
                yield Locus(name, series, alleles.alt, warnings.get(row, ""), "", *place)


def _converter(columns: Columns, field: str, is_haploid: NDArray[np.bool_]) -> ToSeries:
    """The calls of one generation and replicate make one sample. Other fields keep their own."""
    if field == "AD":
        return lambda values: columns.series(*np.nan_to_num(values))
    if field != "GT":
        return lambda values: columns.genotype_series(np.moveaxis(values, 0, -1))
    times = columns.dates.generations
    groups = [[own[times[own] == t] for t in np.unique(times[own])] for own in columns.replicates]
    order = np.concatenate(list(chain(*groups)))
    firsts = np.cumsum([0, *map(len, chain(*groups))])[:-1]
    replicates = np.split(np.arange(len(firsts)), np.cumsum(list(map(len, groups)))[:-1])
    dates = attrs.evolve(columns.dates, generations=times[order[firsts]])
    summed = Columns(dates, replicates, columns.pool, columns.error, columns.labels)

    def to_series(values: NDArray[Any]) -> Iterator[tuple[TimeSeries, ...]]:
        values[..., is_haploid] = np.minimum(values[..., is_haploid], 1)
        counts_and_sizes = values[:2].take(order, axis=2).astype(float)
        return summed.series(*np.add.reduceat(counts_and_sizes, firsts, axis=2))

    return to_series


def _dated_samples(
    sources: list[_Source], sampling: Sampling, ages_of: AgesOf | None
) -> tuple[list[str], Columns]:
    """The names of the samples that have a time, and those times."""
    names = dict.fromkeys(chain.from_iterable(source.names for source in sources))
    if ages_of:
        reason = Message("{samples} gives the times, and its samples are of one population")
        sampling.refuse(reason, "generations", "years_ago", "replicates")
        ages = ages_of(names)
        if undated := [name for name in names if name not in ages]:
            sampling.warnings.append(
                f"{len(undated):,} of {len(names):,} samples have no age and are left out, the "
                f"first being {show(undated[0])}"
            )
        dated = [name for name in names if name in ages]
        dates = sampling.from_years(np.array([ages[name] for name in dated]))
        columns = Columns(dates, [np.arange(len(dated))], sampling.pool, sampling.error)
    elif sampling.generations is None and sampling.years_ago is None:
        text = (
            "{samples} is missing; give a table of the samples' ages, or else their {generations}"
        )
        raise ValueError(Message(text))
    else:
        dated = sources[0].names
        columns = sampling.of_columns(sources[0].file, len(dated), "samples")
    for source in sources:
        if not ages_of and (extra := set(source.names).difference(dated)):
            raise ValueError(
                f"{source.file.name} has the sample {show(min(extra))}, and {sources[0].file.name} "
                "has not; the times are those of the first file's samples, so begin with one that "
                "has all"
            )
        if absent := set(dated).difference(source.names):
            source.file.warnings["absent"] = (
                f"{source.file.name} lacks {len(absent):,} of the {len(dated):,} samples, such as "
                f"{show(min(absent))}, so they are missing at its sites"
            )
    return dated, columns


def _check_arguments(sampling: Sampling, field: str, pseudo_haploid: bool) -> None:
    if pseudo_haploid and field != "GT":
        text = "{pseudo_haploid} is for the calls in GT, but {field} is {value}; leave one out"
        raise ValueError(Message(text, value=field))
    if field in ("PL", "GL"):
        sampling.refuse(f"{field} has the genotypes of individuals", "pool")
    if field == "AD" and sampling.pool is None:
        text = (
            "each read is counted as a gene copy of its own, which overstates the evidence unless "
            "there are far fewer reads than copies; give {pool}, the copies in each sample, which "
            "is 2 for one diploid"
        )
        sampling.warnings.append(Message(text))


def _check_sites(sources: list[_Source], sampling: Sampling, field: str) -> None:
    """Report the sites that are left out, and refuse files that lack what is to be read."""
    left_out = sum((source.left_out for source in sources), Counter[str]())
    kept, name = sum(source.kept for source in sources), sources[0].file.name
    notes = [
        f"{number:,} of {kept + left_out.total():,} sites {reason} and are left out"
        for reason, number in left_out.items()
    ]
    if not kept:
        cause = "; ".join([f"{name} has no site with one ALT allele", *notes])
        raise ValueError(f"{cause}; add some, or split others")
    sampling.warnings.extend(notes)
    present = [each for each in FIELDS if any(each in source.formats for source in sources)]
    if field not in present:
        text = "no site of {file} has {value} in its FORMAT; " + (
            "give {field} as {present}" if present else "give a file that has one of {readable}"
        )
        choices = {"present": " or ".join(present), "readable": ", ".join(FIELDS)}
        raise ValueError(Message(text, file=name, value=field, **choices))
    if field == "GT" and sampling.pool is not None:
        text = "{pool} is for reads, but the calls in GT are being counted; {fix}"
        flag = Name("field", "'AD'")
        if "AD" in present:
            raise ValueError(Message(text, fix=Message("give {flag}", flag=flag)))
        fix = Message("leave it out, or give a file that has AD, with {flag}", flag=flag)
        sampling.warnings.append(Message(text, fix=fix))
