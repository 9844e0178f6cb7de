"""The table that gives the age of each sample of a VCF."""

from collections.abc import Collection

from lagrangian_wf._base import show
from lagrangian_wf._messages import Message, Name
from lagrangian_wf.readers.pairs import MISSING
from lagrangian_wf.tables.cells import Kind, parse
from lagrangian_wf.tables.table import DELIMITERS, NoHeaderError, Table, plain_name
from lagrangian_wf.tables.text import TextFile

# The columns that are looked for, if none is named.
_USUAL = {"id_column": ("id", "sample", "sample_id"), "age_column": ("age", "years_ago")}


def read_ages(
    file: TextFile, samples: Collection[str], id_column: str | None, age_column: str | None
) -> dict[str, float]:
    """The age in years of each of `samples` that has one. Other rows are not looked at."""
    given = {"id_column": id_column, "age_column": age_column}
    wanted = {
        key: _USUAL[key] if name is None else (plain_name(name),) for key, name in given.items()
    }
    kinds: dict[str, Kind] = dict.fromkeys(wanted["id_column"], "text")
    kinds |= dict.fromkeys(wanted["age_column"], "number")
    prefixes = [plain_name(name) for name in given.values() if name is not None]
    try:
        table = Table(file, kinds, DELIMITERS + " ", prefixes)
    except NoHeaderError:
        text = (
            "{file} has no column named {names}; name those of the samples and of their ages in "
            "years with {id_column} and {age_column}, from among {header}"
        )
        values = {"names": " or ".join(kinds), "header": _listed(_likely_header(file.head))}
        raise ValueError(Message(text, file=file.name, **values)) from None
    places = [_place(table, argument, name) for argument, name in given.items()]
    if "replicate" in map(plain_name, table.header):
        file.warnings["replicates"] = Message(
            "the column replicate of {file} is ignored, and all the samples are taken to be from "
            "one population; if they are not, give {generations} and {replicates} in its place",
            file=file.name,
        )

    ages: dict[str, float] = {}
    for line, cells in table:
        name, text = (cells[place] if place < len(cells) else "" for place in places)
        if name not in samples or text.lower() in MISSING:
            continue
        try:
            if misfit := table.misfit(cells):
                raise ValueError(misfit)
            age = parse(table.header[places[1]], "number", text, table.overview.decimal)
        except ValueError as error:
            raise file.fault(line, str(error)) from None
        if ages.setdefault(name, age) != age:
            raise file.fault(line, f"{show(name)} has a second age; keep one")
    if not ages:
        text = (
            "{file} gives no age for any sample of the VCF, such as {example!r}; check that "
            "{id_column} holds the same names"
        )
        raise ValueError(Message(text, file=file.name, example=next(iter(samples))))
    return ages


def _place(table: Table, argument: str, given: str | None) -> int:
    """The one column of that name, or else the one whose name begins so."""
    names = list(map(plain_name, table.header))
    choices = _USUAL[argument] if given is None else (plain_name(given),)
    found = [place for place, name in enumerate(names) if name in choices]
    if not found and given is not None:
        found = [place for place, name in enumerate(names) if name.startswith(choices)]
    if len(found) == 1:
        return found[0]
    # One word of a longer name may have made spaces pass for the delimiter.
    header = _likely_header([table.file.head[table.header_line - 1]])
    cause = Message(
        "{number} columns are named {choices}; give {argument} as one of {header}",
        number=len(found) or "no",
        choices=given or " or ".join(choices),
        argument=Name(argument),
        header=_listed([table.header[place] for place in found] or header),
    )
    raise table.file.fault(table.header_line, cause)


def _likely_header(lines: list[str]) -> list[str]:
    """The cells of the first line that has a delimiter."""
    for line in lines:
        if delimiter := next((each for each in DELIMITERS if each in line), None):
            return line.split(delimiter)
    return "".join(lines[:1]).split()


def _listed(columns: list[str]) -> str:
    names = (column.strip() for column in columns[:50])
    return ", ".join(name if len(name) <= 60 else f"{name[:57]}..." for name in names)
