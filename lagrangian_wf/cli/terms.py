"""`--term module:name`: a user's force, imported by its name."""

import importlib
import inspect
import os
import sys
import traceback
from collections.abc import Iterable
from contextlib import redirect_stdout
from functools import cached_property
from operator import attrgetter
from types import ModuleType
from typing import Any

import attrs

from lagrangian_wf._base import Array, show
from lagrangian_wf.genetics.population import Population
from lagrangian_wf.model.energy import Term, check_velocity
from lagrangian_wf.model.forces import Force


def imported_terms(references: Iterable[str]) -> list[Term]:
    """The terms that the flags name, each of them checked."""
    terms = [_ImportedTerm(reference, os.getcwd()) for reference in references]
    for term in terms:
        check_velocity(term, 0.0)
        Population(size=1, terms=term.term)  # It refuses a Drift, and warns of scaled rates.
    return [*terms]


@attrs.frozen(repr=False)
class _ImportedTerm(Term):
    """It is pickled as its name and imported again in each worker, so a lambda works too."""

    reference: str
    folder: str

    @cached_property
    def term(self) -> Term:
        try:
            return _as_term(_named_by(self.reference, self.folder))
        except ValueError as error:
            raise ValueError(f"--term {self.reference}: {error}") from None

    def velocity(self, x: Array, t: float) -> Array:
        term = self.term
        try:
            return term.velocity(x, t)
        except Exception as error:
            text = f"--term {self.reference} fails in generation {t:.6g} with {_described(error)}"
            raise ValueError(text) from error

    def jumps(self) -> set[float]:
        return self.term.jumps()

    def is_stepwise(self) -> bool:
        return self.term.is_stepwise()

    def describe(self) -> dict[str, Any]:
        return self.term.describe() | {"imported_from": self.reference}

    def __repr__(self) -> str:
        return self.reference

    def _stays_the_same(self, until: float) -> bool:
        return self.term._stays_the_same(until)


def _named_by(reference: str, folder: str) -> object:
    module_name, _, name = reference.partition(":")
    if not all(part.isidentifier() for part in f"{module_name}.{name}".split(".")):
        raise ValueError(
            "give a module and a name in it, such as mine:balancing for mine.py in this folder; "
            "for a module elsewhere, put its folder on PYTHONPATH"
        )
    if module_name.endswith(".py"):
        raise ValueError(f"leave out the .py, as in {module_name.removesuffix('.py')}:{name}")
    module = _module(module_name, folder)
    try:
        return attrgetter(name)(module)
    except AttributeError:
        own = [key for key, value in vars(module).items() if _is_candidate(value, module)]
        fix = f"give one of {', '.join(own)}" if own else "define it there"
        raise ValueError(
            f"{getattr(module, '__file__', module_name)} has no {name}; {fix}"
        ) from None


def _module(name: str, folder: str) -> ModuleType:
    """The folder comes first for this import only, so that its files hide no library later."""
    if folder not in sys.path:
        sys.path.append(folder)
    sys.path.insert(0, folder)
    try:
        with redirect_stdout(sys.stderr):  # Standard output is for the results.
            return importlib.import_module(name)
    except (Exception, SystemExit) as error:
        if isinstance(error, ModuleNotFoundError) and f"{name}.".startswith(f"{error.name}."):
            raise ValueError(
                f"there is no module {name} in {folder} or on Python's path; put "
                f"{name.replace('.', '/')}.py in that folder, or its own folder on PYTHONPATH"
            ) from None
        raise ValueError(f"importing {name} fails with {_described(error)}") from None
    finally:
        sys.path.remove(folder)


def _as_term(value: object) -> Term:
    if isinstance(value, Term):
        return value
    if isinstance(value, type) and issubclass(value, Term):
        try:
            return value()
        except Exception as error:
            raise ValueError(
                f"{value.__name__}() fails with {_described(error)}; make an instance in the "
                "module, and give the name of that"
            ) from None
    if isinstance(value, type) or not callable(value):
        raise ValueError(
            f"it is {show(value)}; give a function velocity(x, generation), a lwf.Term or a "
            "subclass of that"
        )
    if inspect.isfunction(value):
        try:
            inspect.signature(value).bind(0.5, 0.0)
        except TypeError:
            raise ValueError(
                f"it takes {inspect.signature(value)}; let it take (x, generation), with defaults "
                "for anything else"
            ) from None
    return Force(value)


def _is_candidate(value: object, module: ModuleType) -> bool:
    is_own = callable(value) and getattr(value, "__module__", None) == module.__name__
    return is_own or isinstance(value, Term)


def _described(error: BaseException) -> str:
    """An error with the user's line, since the command line shows no traceback."""
    library = os.path.dirname(os.path.dirname(__file__)) + os.sep
    frames = traceback.extract_tb(error.__traceback__)
    users = [f for f in frames if not f.filename.startswith((library, "<", importlib.__path__[0]))]
    place = f" ({os.path.basename(users[0].filename)}, line {users[0].lineno})" if users else ""
    return f"{type(error).__name__}: {error}{place}"
