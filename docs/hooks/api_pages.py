"""A page for each exported name, which mkdocstrings fills from its docstring."""

import inspect
import textwrap
from collections import defaultdict

import lagrangian_wf as lwf
import lagrangian_wf.testing


def exported(module=lwf):
    """The path and the value of each function and class, those of exported modules included."""
    for name in [*module.__all__, *["testing"] * (module is lwf)]:
        value = getattr(module, name)
        if inspect.ismodule(value):
            yield from exported(value)
        elif callable(value):
            yield f"{module.__name__}.{name}", value


def build():
    """The index as Markdown, the entries of the menu, and the contents of the files by path."""
    rows, menu, files = defaultdict(list), defaultdict(list), {}
    for path, value in dict(exported()).items():
        name = path.replace("lagrangian_wf", "lwf", 1)
        if not value.__doc__:
            raise ValueError(f"{name} is exported, and has no docstring")
        kind = "Classes" if inspect.isclass(value) else "Functions"
        group = kind if name.count(".") == 1 else name.rpartition(".")[0]
        # A folder for each kind, as `fit` and `Fit` would be one file on some systems.
        page = f"{kind.lower()}/{name}.md"
        files[page] = f"# {name}\n\n```python\n{signature(name, value)}\n```\n\n::: {path}\n"
        summary = " ".join(inspect.getdoc(value).split("\n\n")[0].split())
        rows[group].append(f"| [`{name}`]({page}) | {summary.replace('|', '&#124;')} |\n")
        menu[group].append({name.rpartition(".")[2]: page})

    groups = sorted(rows, key=lambda group: (group != "Functions", group))
    index = "\n".join(f"## {g}\n\n| Name | Is |\n|---|---|\n{''.join(rows[g])}" for g in groups)
    return index, [{group: menu[group]} for group in groups], files


def signature(name, value):
    """The call without its annotations. It is read at run time, when attrs has written it."""
    if inspect.isclass(value):
        constructor = value.__init__
        if not inspect.isfunction(constructor) or constructor.__doc__ == "Internal.":
            return name
    whole = inspect.signature(value)
    bare = [p.replace(annotation=p.empty) for p in whole.parameters.values()]
    # attrs gives the default NOTHING to a value that it computes.
    call = name + str(inspect.Signature(bare)).replace("=NOTHING", "=...")
    return textwrap.fill(call, 80, subsequent_indent="    ", break_on_hyphens=False)
