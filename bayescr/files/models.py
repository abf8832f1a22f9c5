"""Model files: an analysis written down as TOML."""

import inspect
import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bayescr import datasets
from bayescr.data.lifedata import LifeData
from bayescr.data.reading.read import read
from bayescr.data.steps import StepStress
from bayescr.errors import InputError, choice, instance, sequence
from bayescr.files.documents import document, table
from bayescr.files.expressions import question_from, scheme_from
from bayescr.files.priors import load_prior, prior_from
from bayescr.model import Model
from bayescr.priors.serial import call_checked

READ_OPTIONS = [name for name in inspect.signature(read).parameters if name not in ("source", "scheme", "steps")]
_SETTINGS = ("effects", "fixed", "shared", "dependence", "masking_weights")
_KEYS = ("data", "family", "covariates", *_SETTINGS, "prior", "fit", "ask")
_SOURCES = ("file", "example", "columns")
_FIT = ("method", "seed", "draws", "chains", "tune", "target_accept")


@dataclass(frozen=True)
class Analysis:
    """A model, how to fit it, and what to ask of the result."""

    title: str
    model: Model
    fit: dict[str, Any]
    questions: list[Callable[[Any], Any]]


def load_model(path: str | os.PathLike[str]) -> Model:
    """Read a model file. Paths in it are relative to the file.

    Returns
    -------
    Model
    """
    return load_analysis(path, {}).model


def load_analysis(path: str | os.PathLike[str], overrides: dict[str, Any]) -> Analysis:
    """Read a model file, with some of its settings replaced."""
    with document(path, _KEYS) as contents:
        for key, value in overrides.items():
            merged = key in ("data", "fit", "ask")
            contents[key] = table(f"[{key}]", contents.get(key, {})) | value if merged else value
        return analysis_from({"title": Path(path).name} | contents, Path(path).parent)


def analysis_from(contents: dict[str, Any], folder: Path) -> Analysis:
    """Build what a model file, or the command line in its place, describes."""
    fit = table("[fit]", contents.get("fit", {}), _FIT)
    choice("method", fit.setdefault("method", "nuts"), ("nuts", "exact", "mle"))
    ask = table("[ask]", contents.get("ask", {}), ("questions", "at", "without", "averaged", "aged"))
    at, without = table("at", ask.get("at", {})), sequence("without", ask.get("without", []))
    averaged = instance("averaged", ask.get("averaged", False), bool, "true or false")
    texts = sequence(
        "questions",
        ask.get("questions", ["life_quantile(0.1, 0.5)"] if at or without or averaged or "aged" in ask else []),
    )
    questions = [question_from(text, at, without, averaged, ask.get("aged", 0)) for text in texts]
    prior = contents.get("prior")
    prior = None if prior is None else load_prior(folder / prior) if isinstance(prior, str) else prior_from(prior)
    data = _data_from(
        table("[data]", contents.get("data", {}), [*_SOURCES, "scheme", "cut", "steps", *READ_OPTIONS]), folder
    )
    model = Model(
        data,
        contents.get("family", "exponential"),
        prior,
        contents.get("covariates"),
        **{name: contents[name] for name in _SETTINGS if name in contents},
    )
    return Analysis(str(contents["title"]), model, fit, questions)


def _data_from(settings: dict[str, Any], folder: Path) -> LifeData:
    given = [source for source in _SOURCES if source in settings]
    if len(given) != 1:
        raise InputError("[data] needs exactly one of file, example and columns.")
    source = settings.pop(given[0])
    scheme = scheme_from(settings.pop("scheme")) if "scheme" in settings else None
    cut = instance("cut", settings.pop("cut", False), bool, "true or false")
    if cut and scheme is None:
        raise InputError("There is no scheme to cut the record with.")
    if given == ["example"]:
        if settings:
            raise InputError(f"An example brings its own columns and steps, so it takes no {', '.join(settings)}.")
        data, cut = getattr(datasets, choice("example", source, datasets.__all__))(), True
    else:
        if "steps" in settings:
            settings["steps"] = call_checked(StepStress, table("steps", settings["steps"]), "steps")
        source = table("columns", source) if given == ["columns"] else folder / instance("file", source, str, "a path")
        data = read(source, scheme=None if cut else scheme, **settings)
    return scheme.censor(data, seed=0) if scheme and cut else data
