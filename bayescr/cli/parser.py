"""The commands and their flags, with the help for each.

A flag that a model file can also set defaults to None, so that only one that is given overrides the file.
"""

from argparse import ArgumentParser

from bayescr._version import __version__
from bayescr.cli.reading_flags import COLUMN_OPTIONS, OPTIONAL_COLUMNS, TEXT_OPTIONS, flag_for
from bayescr.questions.catalogue import QUESTIONS, VIEWS, ViewArgument

_DEMONSTRATION_HELP = {
    "at": "the age that they must survive to",
    "confidence": "default 0.9",
    "duration": "how long each unit runs, to find the units; by default, --at",
    "units": "how many are tested, to find the duration",
    "shape": "the Weibull shape, which any other duration than --at needs",
    "failures": "how many may fail (default 0)",
    "prior": "on the reliability, such as 'Beta(127, 20)'; by default, none",
}


def build_parser() -> ArgumentParser:
    """Return the parser of the whole command line. The name of the chosen command is parsed as ``command``."""
    parser = ArgumentParser(
        prog="bayescr", description="Bayesian analysis of life tests with competing causes of failure."
    )
    parser.add_argument("--version", action="version", version=f"bayescr {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)

    fit = commands.add_parser("fit", help="fit a model and check it", epilog="Try: bayescr fit --example hoel_mice")
    _add_fit_flags(fit)
    sweep = commands.add_parser("sweep", help="fit a model under each of many priors")
    _add_sweep_flags(sweep)
    compare = commands.add_parser("compare", help="fit several families, and rank them")
    _add_compare_flags(compare)
    demonstration = commands.add_parser(
        "demonstration",
        help="size a test that shows a reliability",
        epilog="Try: bayescr demonstration 0.95 --at 2000 --duration 3000 --shape 2",
    )
    _add_demonstration_flags(demonstration)
    return parser


def _add_fit_flags(fit: ArgumentParser) -> None:
    _add_common_flags(fit)
    _add_question_flags(fit)
    fit.add_argument("--method", choices=["nuts", "exact", "mle"], help="default nuts")
    fit.add_argument("--chains", type=int, metavar="N")
    fit.add_argument("--report", metavar="X.html", help="write a self-contained report")
    fit.add_argument("--save", metavar="X.nc", help="save the posterior")


def _add_sweep_flags(sweep: ArgumentParser) -> None:
    _add_common_flags(sweep)
    _add_question_flags(sweep)
    sweep.add_argument("priors", metavar="PRIORS.toml", help="a grid or a set of priors")
    # Kept apart from the `method` of a model file's [fit], which has no "auto".
    sweep.add_argument("--method", choices=["auto", "nuts", "exact"], dest="engine", default="auto")
    sweep.add_argument("--at-least", type=float, metavar="X", help="a requirement on what is asked")
    sweep.add_argument("--at-most", type=float, metavar="X")
    sweep.add_argument("--jobs", type=int, metavar="N", help="parallel workers")
    _leave_unset(sweep, ["method", "chains"])


def _add_compare_flags(compare: ArgumentParser) -> None:
    _add_common_flags(compare)
    compare.add_argument(
        "--family", dest="families", nargs="+", action="extend", metavar="F", help="by default, all but the spline"
    )
    compare.add_argument("--report", metavar="X.html", help="write the ranking, and a report of the best")
    _leave_unset(compare, ["family", "prior", "method", "chains", "save", "ask", *VIEWS])


def _add_demonstration_flags(demonstration: ArgumentParser) -> None:
    demonstration.add_argument("reliability", type=float, help="the least share of the units that must survive")
    for keyword in QUESTIONS["demonstration"].keywords:
        demonstration.add_argument(flag_for(keyword), help=_DEMONSTRATION_HELP.get(keyword))
    demonstration.add_argument("--json", action="store_true", help="print one JSON object")


def _leave_unset(command: ArgumentParser, names: list[str]) -> None:
    """Give None to options that a command has no flag for, so that all commands' options can be read alike."""
    command.set_defaults(**dict.fromkeys(names))


def _add_common_flags(command: ArgumentParser) -> None:
    """Add the flags that every command has."""
    add = command.add_argument
    add(
        "file", nargs="?", metavar="FILE", help="a data file (text, Excel, Parquet, Stata, SAS) or a model file (.toml)"
    )
    add("--example", metavar="NAME", help="a bundled data set, such as hoel_mice, in place of FILE")
    add("--json", action="store_true", help="print one JSON object")
    add("--seed", type=int, metavar="N")
    add("--draws", type=int, metavar="N", help="for each chain")
    _add_model_flags(command)
    _add_life_test_flags(command)
    _add_reading_flags(command)


def _add_model_flags(command: ArgumentParser) -> None:
    """Add the flags for the covariates and for what the model assumes."""
    add = command.add_argument_group("covariates and assumptions").add_argument
    add(
        "--covariate",
        action="append",
        metavar="NAME=RELATION",
        help="linear, smooth, factor, pooled, power, arrhenius or arrhenius_celsius",
    )
    add("--interaction", action="append", metavar="NAME:NAME", help="two covariates that change each other's effect")
    add("--reference", action="append", metavar="NAME=VALUE", help="the level or value that others are compared with")
    add("--missing", choices=["refuse", "drop"], help="what to do with units that lack a covariate (default refuse)")
    add("--fixed", action="append", metavar="NAME=VALUE", help="a known value, such as shape=2 or 'shape[seal]=2'")
    add("--shared", action="append", metavar="NAME", help="a parameter with one value for all causes")
    add("--separate", action="append", metavar="NAME=COLUMN", help="a parameter with a value for each group")
    add("--dependence", type=float, metavar="TAU", help="Kendall's tau of a Clayton copula (default 0)")
    add("--masking-weight", action="append", metavar="CAUSE=W", help="how much likelier it is to be masked")
    add("--effects", choices=["life", "hazard"], help="what covariates act on (default life)")
    add("--earlier", metavar="FILE", help="data of other units of the same kind, read with the same options")
    add("--earlier-weight", type=float, metavar="W", help="how much they count, from 0 to 1; needed with --earlier")


def _add_question_flags(command: ArgumentParser) -> None:
    """Add the flags of a command that fits one family and asks questions of it."""
    add = command.add_argument_group("family, prior and questions").add_argument
    add(
        "--family",
        metavar="F",
        help="exponential (default), lindley, weibull, lognormal, loglogistic, gompertz, spline, "
        "'defective weibull'; or seal=weibull,motor=exponential",
    )
    add("--prior", metavar="FILE", help="a prior file")
    examples = [question.example for question in QUESTIONS.values() if question.example]
    add("--ask", action="append", metavar="QUESTION", help=f"such as {', '.join(examples)}")
    for view in VIEWS.values():
        flag = flag_for(view.name)
        match view.takes:
            case ViewArgument.NOTHING:
                add(flag, action="store_true", default=None, help=view.summary)
            case ViewArgument.NUMBER:
                add(flag, type=float, metavar=view.metavar, help=view.summary)
            case ViewArgument.NAMES | ViewArgument.NAMED_VALUES | ViewArgument.PROFILE:
                add(flag, action="append", metavar=view.metavar, help=view.summary)
    add("--prob", type=float, default=0.95, metavar="P", help="of the intervals (default 0.95)")
    add("--kind", help="of the intervals: hdi or eti; for mle log, wald, profile, pivot, boot-p or boot-t")


def _add_life_test_flags(command: ArgumentParser) -> None:
    """Add the flags that say how the test was run: its scheme and its stress steps."""
    add = command.add_argument_group("the test").add_argument
    add("--scheme", help="such as 'HybridII(n=20, r=16, time=5.6)' or 'Progressive([5] + [0]*28 + [5])'")
    add("--cut", action="store_true", default=None, help="cut a longer record to what the scheme would have seen")
    add("--steps", metavar="T1,T2", help="the times at which the stress changes")
    add("--levels", action="append", metavar="NAME=X1,X2", help="a stress variable's level in each step")


def _add_reading_flags(command: ArgumentParser) -> None:
    """Add the flags that stand for the arguments of `read`."""
    add = command.add_argument_group("columns and file format, where they are not recognised").add_argument
    add("--cause", metavar="COLUMN", help="the causes; or one true/false column for each, as x1,x2,x3")
    add("--one-cause", action="store_true", help="no column holds causes")
    for name, meaning in COLUMN_OPTIONS.items():
        add(flag_for(name), metavar="COLUMN", help=meaning)
    for name in OPTIONAL_COLUMNS:
        add(f"--no-{name}", dest=name, action="store_false", default=None, help=f"no column is --{name}")
    add("--failures", metavar="COLUMN", help="with --layout, how many failed; or one column for each cause, as a,b")
    add("--censored", action="append", metavar="VALUE", help="a cell that means still working")
    add("--masked", action="append", metavar="VALUE", help="a cell that means failed, cause unknown")
    add("--causes", metavar="A,B", help="all causes in order, those that never failed included")
    for name, meaning in TEXT_OPTIONS.items():
        add(flag_for(name), help=meaning)
    add("--dates", choices=["day-first", "month-first"])
