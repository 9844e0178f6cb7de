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
    try:
        table = Table(file, kinds, DELIMITERS + " ")
    except NoHeaderError:
        text = (
            "{file} has no column named {names}; name those of the samples and of their ages in "
            "years with {id_column} and {age_column}"
        )
        raise ValueError(Message(text, file=file.name, names=" or ".join(kinds))) from None
    names, places = list(map(plain_name, table.header)), []
    for key, choices in wanted.items():
        found = [place for place, name in enumerate(names) if name in choices]
        if len(found) != 1:
            text = "{number} columns are named {choices}; give {argument} as one of {header}"
            cause = Message(
                text,
                number=len(found) or "no",
                choices=given[key] or " or ".join(choices),
                argument=Name(key),
                header=", ".join(table.header[:50]),
            )
            raise file.fault(table.header_line, cause)
        places += found

    ages: dict[str, float] = {}
    for line, cells in table:
        name, text = (cells[place] if place < len(cells) else "" for place in places)
        if name not in samples or text.lower() in MISSING:
            continue
        try:
            if misfit := table.misfit(cells):
                raise ValueError(misfit)
            age = parse(table.header[places[1]], "number", text, table.survey.decimal)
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
