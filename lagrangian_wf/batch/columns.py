"""The columns of a batch that are not settings, but look as if they were meant to be."""

from collections.abc import Iterable
from difflib import SequenceMatcher

from lagrangian_wf._base import show
from lagrangian_wf.genetics.settings import SETTINGS
from lagrangian_wf.tables.table import plain_name

_SYNONYMS = {
    "n": "size", "ne": "size", "selection": "s", "gamma": "s", "dominance": "h", "mu": "gain",
    "mutation": "gain", "m": "migration", "x0": "initial", "p0": "initial", "tol": "tolerance",
}  # fmt: skip
# How alike two names are. "migraton" and "gains" pass the first threshold, "lost" only the second.
_MISSPELT, _SIMILAR = 0.85, 0.7


def setting_of(column: object) -> str | None:
    """The setting that a column is named for, however it is written: `--Migrant frequency`."""
    name = plain_name(column)
    return name if name in SETTINGS else None


def column_warnings(columns: Iterable[object]) -> list[str]:
    """Warnings about columns that may be meant as settings. A clear misspelling is raised."""
    columns = list(columns)
    named = [name for name in map(setting_of, columns) if name]
    for name in named:
        if named.count(name) > 1:
            raise ValueError(f"two columns are named {name}; remove or rename one")
    found = []
    for column in columns:
        if setting_of(column):
            continue
        name = plain_name(column)
        synonyms = {_SYNONYMS.get(word, word) for word in name.split("_")}
        similarity = {
            setting: max(_similarity(name, setting), _SIMILAR * (setting in synonyms))
            for setting in SETTINGS
        }
        nearest = max(similarity, key=similarity.__getitem__)
        message = f"the column {show(column)} looks like {nearest}"
        if similarity[nearest] >= _MISSPELT and nearest not in named:
            raise ValueError(f"{message}; correct it, or rename it to have it passed through")
        if similarity[nearest] >= (_MISSPELT if nearest in named else _SIMILAR):
            found.append(f"{message}, but is only passed through")
    return found


def _similarity(name: str, setting: str) -> float:
    is_anagram = sorted(name) == sorted(setting)
    return 1.0 if is_anagram else SequenceMatcher(None, name, setting).ratio()
