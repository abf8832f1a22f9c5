"""The entry point. It imports nothing heavy until the arguments have been read, so that help comes at once."""

import argparse
import os
import re
import sys
import warnings
from collections.abc import Sequence

from bayescr._version import __version__
from bayescr.cli.reading_flags import COLUMN_OPTIONS, OPTIONAL_COLUMNS, TEXT_OPTIONS
from bayescr.errors import BayescrWarning, InputError


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status: 0, or 2 for bad input, or 130 if interrupted."""
    options = _parser().parse_args(arguments)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", BayescrWarning)
            warnings.showwarning = _Warner()
            from bayescr.cli import commands

            for text in getattr(commands, options.command)(options):
                print(_encodable(text), flush=True)
    except BrokenPipeError:  # as under `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (InputError, OSError) as error:
        print(f"bayescr: error: {_in_terms_of_options(str(error))}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("bayescr: interrupted", file=sys.stderr)
        return 130
    return 0


class _Warner:
    """Prints each warning once, without the line of code that Python would add."""

    def __init__(self) -> None:
        self.seen: set[str] = set()

    def __call__(self, message: object, *where: object, **more: object) -> None:
        if str(message) not in self.seen:
            self.seen.add(str(message))
            print(f"warning: {_in_terms_of_options(str(message))}", file=sys.stderr)


def _in_terms_of_options(message: str) -> str:
    """Reword the advice in a message, which is written for Python, as options."""
    wording = {
        "dayfirst=True or dayfirst=False": "--dates day-first or --dates month-first",
        "cause=False": "--one-cause",
        "use scheme.censor(data)": "add --cut",
        "exact()": "--method exact",
        "fit()": "--method nuts",
        ".averaged()": "--averaged",
        "bayescr.NEW": "'(new)'",
    }
    wording |= {f"{name}=False": f"--no-{name}" for name in OPTIONAL_COLUMNS}
    names = (*COLUMN_OPTIONS, *TEXT_OPTIONS, "cause", "failures", "censored", "masked")
    wording |= {f" {name}=": f" --{name.replace('_', '-')} " for name in names}
    wording |= {
        " causes=['1', '2']": " --causes 1,2",
        " causes=": " --causes",
        " .": ".",
        " ,": ",",
        " ;": ";",
        "  ": " ",
    }
    parts = re.split(r"(\b[A-Z]\w+\([^()]*\))", message)  # schemes and priors are written the same in both
    for python, option in wording.items():
        parts[::2] = [part.replace(python, option) for part in parts[::2]]
    return "".join(parts)


def _encodable(text: str) -> str:
    encoding = sys.stdout.encoding or "utf-8"
    return text.encode(encoding, "backslashreplace").decode(encoding)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="bayescr", description="Bayesian analysis of life tests with competing causes of failure."
    )
    parser.add_argument("--version", action="version", version=f"bayescr {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    fit = commands.add_parser("fit", help="fit a model and check it", epilog="Try: bayescr fit --example hoel_mice")
    sweep = commands.add_parser("sweep", help="fit a model under each of many priors")
    compare = commands.add_parser("compare", help="fit several families, and rank them")
    for command in (fit, sweep, compare):
        command.add_argument(
            "file",
            nargs="?",
            metavar="FILE",
            help="a data file (text, Excel, Parquet, Stata, SAS) or a model file (.toml)",
        )
        command.add_argument(
            "--example", metavar="NAME", help="a bundled data set, such as hoel_mice, in place of FILE"
        )
        command.add_argument("--json", action="store_true", help="print one JSON object")
        command.add_argument("--seed", type=int, metavar="N")
        command.add_argument("--draws", type=int, metavar="N", help="for each chain")
        _add_model_options(command)
        _add_data_options(command)
    for command in (fit, sweep):
        _add_question_options(command)
    compare.add_argument(
        "--family", dest="families", nargs="+", action="extend", metavar="F", help="by default, all but the spline"
    )
    compare.add_argument("--report", metavar="X.html", help="write the ranking, and a report of the best")
    compare.set_defaults(**dict.fromkeys(("prior", "save", "ask", "at", "averaged", "aged", "without")))
    fit.add_argument("--method", choices=["nuts", "exact", "mle"], help="default nuts")
    fit.add_argument("--chains", type=int, metavar="N")
    fit.add_argument("--report", metavar="X.html", help="write a self-contained report")
    fit.add_argument("--save", metavar="X.nc", help="save the posterior")
    sweep.add_argument("priors", metavar="PRIORS.toml", help="a grid or a set of priors")
    sweep.add_argument("--method", choices=["auto", "nuts", "exact"], dest="engine", default="auto")
    sweep.add_argument("--at-least", type=float, metavar="X", help="a requirement on what is asked")
    sweep.add_argument("--at-most", type=float, metavar="X")
    sweep.add_argument("--jobs", type=int, metavar="N", help="parallel workers")
    return parser


def _add_model_options(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("covariates and assumptions").add_argument
    add(
        "--covariate",
        action="append",
        metavar="NAME=RELATION",
        help="linear, factor, pooled, power, arrhenius or arrhenius_celsius",
    )
    add("--fixed", action="append", metavar="NAME=VALUE", help="a known value, such as shape=2 or 'shape[seal]=2'")
    add("--shared", action="append", metavar="NAME", help="a parameter with one value for all causes")
    add("--dependence", type=float, metavar="TAU", help="Kendall's tau of a Clayton copula (default 0)")
    add("--masking-weight", action="append", metavar="CAUSE=W", help="how much likelier it is to be masked")
    add("--effects", choices=["life", "hazard"], help="what covariates act on (default life)")


def _add_question_options(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("family, prior and questions").add_argument
    add(
        "--family",
        metavar="F",
        help="exponential (default), lindley, weibull, lognormal, loglogistic, gompertz, spline, "
        "'defective weibull'; or seal=weibull,motor=exponential",
    )
    add("--prior", metavar="FILE", help="a prior file")
    add(
        "--ask",
        action="append",
        metavar="QUESTION",
        help="such as 'reliability(1000)', 'life_quantile(0.1)', mttf, 'forecast(500)'",
    )
    add("--at", action="append", metavar="NAME=VALUE", help="the conditions to ask at, such as kelvin=293 or step=1")
    add("--averaged", action="store_true", default=None, help="average over the data's covariates that --at leaves")
    add("--aged", type=float, metavar="AGE", help="ask about a unit that has survived so long")
    add("--without", action="append", metavar="CAUSE", help="ask with this cause designed out")
    add("--prob", type=float, default=0.95, metavar="P", help="of the intervals (default 0.95)")
    add("--kind", help="of the intervals: hdi or eti; for mle log, wald, profile, pivot, boot-p or boot-t")


def _add_data_options(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("the test").add_argument
    add("--scheme", help="such as 'HybridII(n=20, r=16, time=5.6)' or 'Progressive([5] + [0]*28 + [5])'")
    add("--cut", action="store_true", default=None, help="cut a longer record to what the scheme would have seen")
    add("--steps", metavar="T1,T2", help="the times at which the stress changes")
    add("--levels", action="append", metavar="NAME=X1,X2", help="a stress variable's level in each step")
    add = command.add_argument_group("columns and file format, where they are not recognised").add_argument
    add("--cause", metavar="COLUMN", help="the causes; or one true/false column for each, as x1,x2,x3")
    add("--one-cause", action="store_true", help="no column holds causes")
    for name, meaning in COLUMN_OPTIONS.items():
        add(f"--{name}", metavar="COLUMN", help=meaning)
    for name in OPTIONAL_COLUMNS:
        add(f"--no-{name}", dest=name, action="store_false", default=None, help=f"no column is --{name}")
    add("--failures", metavar="COLUMN", help="with --layout, how many failed; or one column for each cause, as a,b")
    add("--censored", action="append", metavar="VALUE", help="a cell that means still working")
    add("--masked", action="append", metavar="VALUE", help="a cell that means failed, cause unknown")
    add("--causes", metavar="A,B", help="all causes in order, those that never failed included")
    for name, meaning in TEXT_OPTIONS.items():
        add(f"--{name.replace('_', '-')}", help=meaning)
    add("--dates", choices=["day-first", "month-first"])
