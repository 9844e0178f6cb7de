"""`read_counts`: which format a file has, and which arguments go with it."""

import os
import re
import warnings
from collections.abc import Sequence
from itertools import islice

from numpy.typing import ArrayLike

from lagrangian_wf._messages import Message, Name, invalid
from lagrangian_wf.readers.ages import read_ages
from lagrangian_wf.readers.long_table import COLUMNS, read_long_table
from lagrangian_wf.readers.sampling import Counts, Sampling
from lagrangian_wf.readers.sync import POOL, read_sync
from lagrangian_wf.readers.vcf import BCF_MAGIC, read_vcf
from lagrangian_wf.readers.wide_table import read_wide_table
from lagrangian_wf.tables.table import DELIMITERS, HEADER_LINES, plain_name
from lagrangian_wf.tables.text import TextFile

MAX_LINE = 10_000_000  # Characters: a VCF of 100,000 samples, with several fields for each.
_VCF_HEADER = re.compile(r"\W*(##fileformat=VCF|#CHROM\W+POS\W+ID\W+REF\W+ALT\W+QUAL)", re.I)


def read_counts(
    path: str | os.PathLike[str],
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
) -> Counts:
    """The allele counts of each locus in a table, a VCF or BCF, or a PoPoolation2 .sync file.

    A long table has the columns locus, generation (or years_ago), count, size, and optionally
    replicate. A wide one has a row for each locus: its name, then pairs of count and size.
    A fault of the whole file is raised at once, and that of one locus is in its `error`.

    Parameters
    ----------
    path : path
        The file, which may be gzipped, or "-" for standard input.
    generations, years_ago : list of float, optional
        For a wide table or a .sync file, when each sample was taken: in generations counted
        forward, or else in years counted back.
    generation_time : float, optional
        The years in a generation. Ages are rounded to whole generations from the oldest sample.
    replicates : list, optional
        For a wide table or a .sync file, a label for the population that each sample is from.
    samples : path, optional
        For a VCF, a table of the samples' ages in years before the present.
    id_column, age_column : str, optional
        Its columns, if they are not named "id" or "sample", and "age" or "years_ago".
    start : float, optional
        That of `Population.from_demes`: generation 0 is this many generations before the present.
        Without it, generation 0 is that of the file's oldest sample.
    pool, error : optional
        As in `TimeSeries`.
    encoding : str, optional
        The code page of a file that is not in Unicode, such as "cp1250".

    Returns
    -------
    iterable of loci
        What `scan` takes. Each locus has a `name`, `series` with a `TimeSeries` for each replicate,
        a `warning` and an `error`. The whole has a length, `samples`, `replicates`, the `span` of
        their generations, and the `start` to give a Demes model if the samples have ages.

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
    for name, value in (("path", path), ("samples", "" if samples is None else samples)):
        if not isinstance(value, str | os.PathLike):
            raise TypeError(invalid(name, value, "give the name of a file"))
    sampling = Sampling.checked(
        generations=generations,
        years_ago=years_ago,
        generation_time=generation_time,
        start=start,
        replicates=replicates,
        pool=pool,
        error=error,
    )
    files = [file := TextFile(path, encoding, MAX_LINE)]
    if (kind := _kind_of(file)) == "vcf":
        reason = "a VCF takes its times from a table of samples, which are of one population"
        sampling.refuse(reason, "generations", "years_ago", "replicates")
        if samples is None:
            raise ValueError(Message("{samples} is missing; give a table of the samples' ages"))
        files.append(TextFile(samples, encoding))
        counts = read_vcf(
            file, sampling, lambda names: read_ages(files[1], names, id_column, age_column)
        )
    else:
        for_vcf = {"samples": samples, "id_column": id_column, "age_column": age_column}
        for name in (name for name, value in for_vcf.items() if value is not None):
            text = "{argument} is given, but {file} is not a VCF; leave it out"
            raise ValueError(Message(text, argument=Name(name), file=file.name))
        reader = {"long": read_long_table, "wide": read_wide_table, "sync": read_sync}[kind]
        counts = reader(file, sampling)
    for doubt in [*(doubt for each in files for doubt in each.doubts.values()), *sampling.doubts]:
        warnings.warn(UserWarning(doubt), stacklevel=2)
    return counts


def _kind_of(file: TextFile) -> str:
    """By its first lines, or else by its name."""
    if file.magic == BCF_MAGIC:
        return "vcf"
    for line in islice(file, HEADER_LINES):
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
