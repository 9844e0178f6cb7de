"""The flags and their help."""

import argparse
import math
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NoReturn

import lagrangian_wf as lwf
from lagrangian_wf._files import check_writable
from lagrangian_wf._messages import Message, Name
from lagrangian_wf.cli.output import CONDITIONS
from lagrangian_wf.genetics.settings import SETTINGS
from lagrangian_wf.solving.driver import METHODS
from lagrangian_wf.tables.ranges import expand_range

_RANGES = "FIRST:LAST:STEP gives a range"
_EXAMPLES = {
    "evolve": """\
  lagrangian-wf evolve --size 1000 --s 0.005 --initial 0.1 --generations 100,500
  lagrangian-wf evolve --size 1e4 --s -1e-3 --initial 0.5 --generations 0:1500:10 --plot run.png
  lagrangian-wf evolve --demes model.yaml --deme CEU --start 5000 --initial 0.1
  lagrangian-wf evolve --size 1000 --term mine:balancing --initial 0.1 --generations 500
""",
    "fixation": """\
  lagrangian-wf fixation --size 1000 --s 0.005
  lagrangian-wf fixation --size 100 --fitness 1,1.05,1 --initial 0.5
""",
    "spectrum": """\
  lagrangian-wf spectrum --size 1e4 --s -1e-4 --n 20
  lagrangian-wf spectrum --demes model.yaml --start 5000 --n 20 --theta 300 --plot sfs.png
""",
    "fit": """\
  lagrangian-wf fit chr*.vcf.gz --samples ages.csv --generation-time 28 --format csv > fits.csv
  lagrangian-wf fit counts.csv --size 1e4 --initial genome --min-frequency 0.05
  lagrangian-wf fit horse.txt --years-ago 20000,13100,3700 --generation-time 5 --size 2500 \\
      --locus ASIP --free s1,s2 --plot asip.png
  lagrangian-wf fit sites.vcf --samples people.tsv --id-column GenID --age-column MeanYBP \\
      --generation-time 28.1 --size 5000 --plot scan.png
  lagrangian-wf fit flies.sync --generations 0,60,60 --replicates 0,1,2 --pool 1000 --shared-start
""",
    "batch": """\
  lagrangian-wf batch models.csv > results.csv
  lagrangian-wf batch models.csv --generations 100,500 --workers 4
""",
}
# The library's arguments that are flags too, beside the settings of a run.
_FLAGS = (
    "workers", "encoding", "n", "theta", "free", "years_ago", "generation_time", "replicates",
    "samples", "id_column", "age_column", "pool", "error", "field", "pseudo_haploid",
    "shared_start", "min_frequency",
)  # fmt: skip


def parse(argv: Sequence[str]) -> dict[str, Any]:
    """The command and the flags that were given; the library has the defaults of the rest."""
    words: list[str] = []
    for word in argv:
        # argparse would take -1e-3 for a flag.
        if words and re.fullmatch(r"--[\w-]+", words[-1]) and re.match(r"-[\d.]", word):
            words[-1] += f"={word}"
        else:
            words.append(word)
    options = vars(_parser().parse_args(words))
    # In a batch, the file may come from a column.
    if "ignore_migration" in options and "demes" not in options and options["command"] != "batch":
        raise ValueError("--ignore-migration is given without --demes; name the model's file")
    return options


def with_flags(message: str) -> str:
    """A message from the library, with its arguments named as flags."""
    return message.reworded(_as_flag) if isinstance(message, Message) else message


def _as_flag(value: Any) -> Any:
    if not isinstance(value, Name):
        return value
    if value.name == "evolve_discrete":
        return "evolve --discrete"
    if value.name == "fit_null":
        return "--initial genome"
    if value.name in ("terms", "scaled_terms"):
        return "--term" if value.name == "terms" else "a Population's scaled_terms, in Python"
    if value.name not in (*SETTINGS, *_FLAGS):
        return value
    flag = "--" + value.name.replace("_", "-")
    return flag if value.value is None or value.value is True else f"{flag} {_bare(value.value)}"


def _bare(value: object) -> str:
    """A word without the quotes that Python needs around it."""
    return str(value).strip("'")


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        super().__init__(
            allow_abbrev=False,
            argument_default=argparse.SUPPRESS,
            formatter_class=argparse.RawDescriptionHelpFormatter,
            **settings,
        )

    def error(self, message: str) -> NoReturn:
        raise ValueError(f"{message} (see {self.prog} --help)")


def _parser() -> _Parser:
    parser = _Parser(
        prog="lagrangian-wf",
        description=lwf.__doc__,
        epilog="examples:\n" + "\n".join(text.splitlines()[0] for text in _EXAMPLES.values()),
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {lwf.__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, summary: str, formats: list[str]) -> Callable[..., Any]:
        epilog = f"examples:\n{_EXAMPLES[name]}"
        sub = commands.add_parser(name, help=summary, description=summary, epilog=epilog)
        sub.add_argument(
            "--format", dest="form", choices=formats, default=formats[0], help="default %(default)s"
        )
        _population_flags(sub.add_argument_group("the population").add_argument)
        if name != "batch":
            _term_flag(sub.add_argument_group("a force of your own").add_argument)
        if name != "fixation":
            _demes_flags(sub.add_argument_group("its history, in place of --size").add_argument)
        if name in ("evolve", "batch"):
            _run_flags(sub.add_argument_group("the run").add_argument, required=name == "evolve")
        if name == "fit":
            _sample_flags(sub.add_argument_group("the samples").add_argument)
        return sub.add_argument

    add = command(
        "evolve", "the distribution of the allele's frequency over time", ["table", "csv", "json"]
    )
    add("--plot", type=_writable, metavar="FILE", help="draw the result: .png, .pdf or .svg")
    add("--save", type=_writable, metavar="FILE", help="keep the result for lwf.load: .npz")

    add = command("fixation", "the chance of fixation, and mean times", ["table", "csv", "json"])
    add("--initial", type=_number, metavar="X", help="starting frequency of A (default one copy)")

    add = command("spectrum", "the expected site frequency spectrum", ["table", "csv", "json"])
    add("--n", "--sample", type=_number, metavar="N", help="gene copies in the sample (default 20)")
    add(
        "--generations",
        type=_generations,
        metavar="G,G,...",
        help="when it is taken, counted forward from the start (with --demes, default the "
        f"present); {_RANGES}",
    )
    add(
        "--theta",
        type=_number,
        help="4N times the sequence's mutation rate, with N at the start (default 1)",
    )
    add(
        "--tolerance",
        type=_number,
        metavar="E",
        help="largest error, as a share of the largest class (default 1e-6)",
    )
    add("--plot", type=_writable, metavar="FILE", help="draw the result: .png, .pdf or .svg")

    add = command(
        "fit", "estimate selection at each locus, from counts over time", ["table", "csv", "json"]
    )
    add(
        "path",
        nargs="+",
        metavar="FILE",
        help="a table with the columns locus, generation, count, size and optionally "
        "replicate; a table of count and size pairs; VCF or BCF; .sync; or - for standard input. "
        "Several of one format, such as one for each chromosome, are read in turn",
    )
    add(
        "--free",
        type=_free,
        metavar="NAME[=LOW:HIGH],...",
        help="what to estimate, of s, h, size, s1 and s2 (default s); the null model is the flags'",
    )
    add(
        "--initial",
        type=_initial,
        metavar="X|uniform|genome",
        help="frequency in generation 0; genome fits its distribution to all the loci. Without "
        "--size or --demes the size is fitted too, and the default is genome; else it is uniform",
    )
    add("--shared-start", action="store_true", help="one population founded all the replicates")
    add(
        "--min-frequency",
        type=_number,
        metavar="X",
        help="leave out loci whose rarer allele is under this, over all the samples",
    )
    add("--locus", action="append", metavar="NAME", help="fit only this one; may be repeated")
    add(
        "--plot",
        type=_writable,
        metavar="FILE",
        help="draw the scan, or one locus and its posterior",
    )
    _sharing_flags(add)

    add = command("batch", "evolve one model for each row of a table", ["csv", "json"])
    add(
        "table",
        metavar="TABLE",
        help="a CSV or TSV file, or - for standard input; columns are named as the flags below, "
        "and a flag fills in where its column is missing or empty",
    )
    add("--encoding", metavar="NAME", help="the table's code page, such as cp1250")
    _sharing_flags(add)
    return parser


def _sharing_flags(add: Callable[..., Any]) -> None:
    add("--workers", type=_number, metavar="N", help="processes (default up to one a core)")
    add("--scheduler", metavar="ADDRESS", help="run on the Dask cluster at this address")


def _sample_flags(add: Callable[..., Any]) -> None:
    add(
        "--generations",
        type=_generations,
        metavar="G,G,...",
        help=f"of each pair of columns, pool or sample, counted forward; {_RANGES}",
    )
    add("--years-ago", type=_numbers, metavar="Y,Y,...", help="or else their ages, counted back")
    add("--generation-time", type=_number, metavar="YEARS", help="to turn ages into generations")
    add("--replicates", type=_words, metavar="R,R,...", help="the population that each is from")
    add("--samples", metavar="FILE", help="for a VCF, a table of the samples' ages in years")
    add("--id-column", metavar="NAME", help="its column of names (default id or sample)")
    add("--age-column", metavar="NAME", help="its column of ages (default age or years_ago)")
    add(
        "--field",
        metavar="GT|AD|PL|GL",
        help="what to read of a VCF: calls (the default), reads, or genotype likelihoods",
    )
    add("--pseudo-haploid", action="store_true", help="count a VCF's 0/0 and 1/1 as one gene copy")
    add("--pool", type=_number, metavar="N", help="gene copies that reads were drawn from")
    add("--error", type=_number, metavar="RATE", help="chance of a miscalled allele (default 0)")
    add("--encoding", metavar="NAME", help="the files' code page, such as cp1250")


def _population_flags(add: Callable[..., Any]) -> None:
    add("--size", type=_number, metavar="N", help="effective number of individuals")
    add("--ploidy", type=_number, metavar="1|2", help="1 for haploids (default 2)")
    add(
        "--s",
        type=_number,
        help="selection: fitnesses 1, 1+2hs, 1+2s, or haploid 1, 1+s (default 0)",
    )
    add("--h", type=_number, help="dominance (default 0.5)")
    add("--fitness", type=_numbers, metavar="aa,Aa,AA", help="instead of s and h; a,A for haploids")
    add(
        "--selfing",
        type=_number,
        metavar="RATE",
        help="share of offspring from selfing (default 0)",
    )
    add("--gain", type=_number, metavar="RATE", help="mutation from a to A, per generation")
    add("--loss", type=_number, metavar="RATE", help="mutation from A to a, per generation")
    add("--migration", type=_number, metavar="RATE", help="share of migrants, per generation")
    add("--migrant-frequency", type=_number, metavar="X", help="frequency of A among them")


def _term_flag(add: Callable[..., Any]) -> None:
    add(
        "--term",
        dest="terms",
        action="append",
        metavar="MODULE:NAME",
        help="a Term, or a function velocity(x, generation) that gives the change in frequency per "
        "generation, from a Python module in this folder or on the path; may be repeated",
    )


def _demes_flags(add: Callable[..., Any]) -> None:
    add("--demes", metavar="FILE", help="take the size through time from a Demes model")
    add("--deme", metavar="NAME", help="which deme, if the model has several")
    add("--start", type=_number, metavar="G", help="begin this many generations before the present")
    add("--ignore-migration", action="store_true", help="leave out its migration and pulses")


def _run_flags(add: Callable[..., Any], required: bool) -> None:
    add("--initial", type=_number, metavar="X", required=required, help="starting frequency of A")
    add(
        "--generations",
        type=_generations,
        metavar="G,G,...",
        help="when to report, counted forward from the start (with --demes, default the "
        f"present); {_RANGES}",
    )
    add(
        "--given",
        choices=list(CONDITIONS),
        help="count only histories in which A is fixed or lost in the end, "
        "or else is present or segregating in the generation reported",
    )
    add("--tolerance", type=_number, metavar="E", help="largest absolute error (default 1e-5)")
    add("--method", choices=METHODS, help="how to solve (default particles); auto is fastest")
    add("--sample", type=_number, metavar="N", help="also give P(k copies of A in a sample of N)")
    add("--discrete", action="store_true", help="run the Wright-Fisher chain, for a small size")


def _number(text: str) -> float:
    try:
        if math.isfinite(value := float(text)):
            return value
    except ValueError:
        pass  # Refused below with the rest.
    raise argparse.ArgumentTypeError(f"{text!r} is not a number; write it like 0.005 or 1e4")


def _numbers(text: str) -> list[float]:
    return [_number(item) for item in _items(text)]


def _generations(text: str) -> list[float]:
    try:
        return [value for item in _items(text) for value in expand_range(item, _number)]
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def _items(text: str) -> list[str]:
    if re.search(r",0\d", text):
        raise argparse.ArgumentTypeError(f"commas separate the list {text!r}; write 1,000 as 1000")
    return text.split(",")


def _words(text: str) -> list[str]:
    words = [word.strip() for word in text.split(",")]
    if not all(words):
        raise argparse.ArgumentTypeError(f"{text!r} has an empty entry; remove the extra comma")
    return words


def _free(text: str) -> dict[str, tuple[float, float] | None]:
    """`s=0:0.1,h` frees s between those bounds, and h."""
    free: dict[str, tuple[float, float] | None] = {}
    for word in _words(text):
        if not (parts := re.fullmatch(r"(\w+)(?:=([^:]+):([^:]+))?", word)) or parts[1] in free:
            fix = "give each name once, with or without bounds, as in s=0:0.1,h"
            raise argparse.ArgumentTypeError(f"{word!r} cannot be read; {fix}")
        free[parts[1]] = (_number(parts[2]), _number(parts[3])) if parts[2] else None
    return free


def _initial(text: str) -> float | str:
    try:
        return text if text in ("uniform", "genome") else _number(text)
    except argparse.ArgumentTypeError:
        fix = "give a frequency such as 0.1, or uniform, or genome"
        raise argparse.ArgumentTypeError(f"{text!r} cannot be read; {fix}") from None


def _writable(text: str) -> Path:
    """A path that can be written, which is checked before the solve."""
    path = Path(text).expanduser()
    try:
        check_writable(path)
    except OSError as error:
        raise argparse.ArgumentTypeError(f"cannot write {text}: {error.strerror}") from None
    return path
