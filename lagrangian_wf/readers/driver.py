"""`read_counts`: which format a file has, and which arguments go with it."""

import os
import re
import warnings
from collections.abc import Iterable, Sequence
from functools import partial
from itertools import pairwise
from typing import Any

from numpy.typing import ArrayLike

from lagrangian_wf._messages import Message, invalid
from lagrangian_wf.readers.ages import read_ages
from lagrangian_wf.readers.long_table import COLUMNS, read_long_tables
from lagrangian_wf.readers.sampling import Counts, Sampling, refuse_unused
from lagrangian_wf.readers.sync import POOL, read_sync
from lagrangian_wf.readers.vcf import read_vcfs
from lagrangian_wf.readers.vcf_fields import FIELDS
from lagrangian_wf.readers.vcf_sites import BCF_MAGIC
from lagrangian_wf.readers.wide_table import read_wide_table
from lagrangian_wf.tables.table import DELIMITERS, plain_name
from lagrangian_wf.tables.text import TextFile

MAX_LINE = 10_000_000  # Characters: a VCF of 100,000 samples, with several fields for each.
_KINDS = {"vcf": "a VCF", "sync": "a .sync file", "long": "a long table", "wide": "a wide table"}
_VCF_HEADER = re.compile(r"\W*(##fileformat=VCF|#CHROM\W+POS\W+ID\W+REF\W+ALT\W+QUAL)", re.I)


def read_counts(
    path: str | os.PathLike[str] | Iterable[str | os.PathLike[str]],
    *,
    generations: ArrayLike | None = None,
    years_ago: ArrayLike | None = None,
    generation_time: float | None = None,
    replicates: Sequence[object] | None = None,
    samples: str | os.PathLike[str] | None = None,
    id_column: str | None = None,
    age_column: str | None = None,
    start: float | None = None,
    pool: int | None = None,
    error: float = 0,
    encoding: str | None = None,
    field: str = "GT",
    pseudo_haploid: bool = False,
) -> Counts:
    """The allele counts of each locus in a table, a VCF or BCF, or a PoPoolation2 .sync file.

    A long table has the columns locus, generation (or years_ago), count, size, and optionally
    replicate. A wide one has a row for each locus: its name, then pairs of count and size.
    A fault of the whole file is raised at once, and that of one locus is in its `error`.

    Parameters
    ----------
    path : path or list of paths
        The file, which may be gzipped, or "-" for standard input. Several files of one format, such
        as one for each chromosome, give their loci in turn.
    generations, years_ago : list of float, optional
        For a wide table, a .sync file or a VCF without `samples`, when each sample was taken: in
        generations counted forward, or else in years counted back.
    generation_time : float, optional
        The years in a generation. Ages are rounded to whole generations from the oldest sample.
    replicates : list, optional
        With those, a label for the population that each sample is from.
    samples : path, optional
        For a VCF, a table of the samples' ages in years before the present.
    id_column, age_column : str, optional
        Its columns, if they are not named "id" or "sample", and "age" or "years_ago". The start of
        a name is enough if no other begins so.
    start : float, optional
        That of `Population.from_demes`: generation 0 is this many generations before the present.
        Without it, generation 0 is that of the file's oldest sample.
    pool, error : optional
        As in `TimeSeries`.
    encoding : str, optional
        The code page of a file that is not in Unicode, such as "cp1250".
    field : {"GT", "AD", "PL", "GL"}
        What to read of a VCF: called genotypes; the reads of each allele, with `pool`; or genotype
        likelihoods, for low coverage.
    pseudo_haploid : bool
        Count a VCF's calls of 0/0 and 1/1 as one gene copy, in each sample that has no
        heterozygous call.

    Returns
    -------
    iterable of loci
        What `scan` takes. Each locus has a `name`, `series` with a `TimeSeries` for each replicate,
        a `warning` and an `error`; and a `chromosome`, `position` and `allele`, or None where the
        file has none. The whole has a length, `samples`, `replicates`, the `span` of their
        generations, and the `start` to give a Demes model if the samples have ages.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "counts.txt")
    ...     _ = path.write_text("ID d1 n1 d2 n2\\nrs1 3 20 14 24\\n")
    ...     (locus,) = lwf.read_counts(path, years_ago=[900, 400], generation_time=25)
    >>> locus.name, locus.series
    ('rs1', (<TimeSeries: 17 of 44 copies in 2 samples, from generation 0 to 20>,))
    """
    if not isinstance(samples, str | os.PathLike | None):
        raise TypeError(invalid("samples", samples, "give the name of a file"))
    if not isinstance(field, str) or field.upper() not in FIELDS:
        raise ValueError(invalid("field", field, f"give one of {', '.join(FIELDS)}"))
    if pseudo_haploid not in (True, False):
        raise TypeError(invalid("pseudo_haploid", pseudo_haploid, "give True or False"))
    sampling = Sampling.checked(
        generations=generations,
        years_ago=years_ago,
        generation_time=generation_time,
        start=start,
        replicates=replicates,
        pool=pool,
        error=error,
    )
    files = [TextFile(each, encoding, MAX_LINE) for each in _paths(path)]
    kind, field = _common_kind(files), field.upper()
    if kind != "vcf":
        refuse_unused(
            f"{files[0].name} is not a VCF",
            samples=samples,
            id_column=id_column,
            age_column=age_column,
            field=None if field == "GT" else field,
            pseudo_haploid=pseudo_haploid or None,
        )
    sheet, ages_of = None, None
    if samples is None:
        refuse_unused(Message("{samples} is not"), id_column=id_column, age_column=age_column)
    else:
        sheet = TextFile(samples, encoding)
        ages_of = partial(read_ages, sheet, id_column=id_column, age_column=age_column)

    if kind == "vcf":
        parts = read_vcfs(files, sampling, ages_of, field, pseudo_haploid)
    elif kind == "long":
        parts = read_long_tables(files, sampling)
    else:
        reader = read_sync if kind == "sync" else read_wide_table
        parts = [reader(file, sampling) for file in files]
        _compare_headers(parts, sampling)
    counts = Counts.joined(parts)
    assumed = [text for file in [*files, sheet] if file for text in file.warnings.values()]
    for text in dict.fromkeys(assumed + sampling.warnings):
        warnings.warn(UserWarning(text), stacklevel=2)
    return counts


def _paths(path: Any) -> list[str | os.PathLike[str]]:
    paths = list(path) if isinstance(path, Iterable) and not isinstance(path, str) else [path]
    if not paths or not all(isinstance(each, str | os.PathLike) for each in paths):
        raise TypeError(invalid("path", path, "give the name of a file, or a list of one or more"))
    seen = set()
    for each in paths:
        if (real := os.path.realpath(each)) in seen:
            raise ValueError(f"{os.fspath(each)} is given twice; give each file once")
        seen.add(real)
    return paths


def _compare_headers(parts: list[Counts], sampling: Sampling) -> None:
    """The times go with the order of the columns, so each file needs the same samples in it."""
    named = [part for part in parts if part._labels]
    for first, second in pairwise(named):
        if first._labels == second._labels:
            continue
        if sorted(first._labels) == sorted(second._labels):
            raise ValueError(
                f"{second.name} has the columns of {first.name} in another order; put them in one "
                "order, which is that of the times given"
            )
        sampling.warnings.append(
            f"{first.name} and {second.name} name their samples differently, but are taken to have "
            "the same ones in the same order"
        )


def _common_kind(files: list[TextFile]) -> str:
    kind = _kind_of(files[0])
    for file in files[1:]:
        if (other := _kind_of(file)) != kind:
            raise ValueError(
                f"{files[0].name} is {_KINDS[kind]}, but {file.name} looks like {_KINDS[other]}; "
                "give files of one format"
            )
    return kind


def _kind_of(file: TextFile) -> str:
    """By its first lines, or else by its name."""
    if file.magic == BCF_MAGIC:
        return "vcf"
    for line in file.head:
        if _VCF_HEADER.match(line):
            return "vcf"
        if POOL.search(line) and not line.startswith("#"):
            return "sync"
        if any(_is_long_header(line.split(delimiter, 1000)) for delimiter in DELIMITERS + " "):
            return "long"
    suffix = file.name.lower().removesuffix(".gz").rpartition(".")[2]
    return suffix if suffix in ("vcf", "sync") else "wide"


def _is_long_header(cells: list[str]) -> bool:
    """Even one that lacks a column. A title may have some of its words, and so may a wide table."""
    words = list(filter(None, map(plain_name, cells)))
    names = [word for word in words if word in COLUMNS]
    if cells[0].startswith("#") and plain_name(cells[0]) not in COLUMNS:
        return False
    has_pair = names.count("count") == names.count("size") == 1
    if "generation" in names or "years_ago" in names:
        return has_pair or (len(set(names)) > 1 and 2 * len(names) >= len(words))
    return has_pair and len(words) > 3
