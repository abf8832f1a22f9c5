"""Model files: an analysis written down as TOML."""

import inspect
import os
from dataclasses import dataclass
from pathlib import Path

from bayescr import datasets
from bayescr.data.censoring import Scheme
from bayescr.data.lifedata import LifeData
from bayescr.data.reading.read import read
from bayescr.data.steps import StepStress
from bayescr.errors import InputError, choice, instance, our_messages, recorded_warnings, sequence, warn
from bayescr.files.documents import Settings, document, table
from bayescr.files.expressions import WrittenQuestion, question_under
from bayescr.files.literals import scheme_from
from bayescr.files.priors import NestedPriors, load_prior, prior_from
from bayescr.model import Model
from bayescr.priors.serial import call_checked
from bayescr.questions.catalogue import VIEWS, ViewArgument, ViewEntry
from bayescr.spec.earlier import in_earlier_data

READ_OPTIONS = [name for name in inspect.signature(read).parameters if name not in ("source", "scheme", "steps")]
"""The keys of ``[data]`` that go to `read` just as they are written."""

_MODEL_OPTIONS = [name for name in inspect.getfullargspec(Model).kwonlyargs if name != "earlier"]
"""The top-level keys that go to `Model` just as they are written: its keyword-only arguments, but for data."""

_TOP_LEVEL_KEYS = ("data", "earlier", "family", "covariates", *_MODEL_OPTIONS, "prior", "fit", "ask")
_DATA_SOURCES = ("file", "example", "columns")
_DATA_KEYS = (*_DATA_SOURCES, "scheme", "cut", "steps", *READ_OPTIONS)
_KEYS_OF_ONE_TEST = (*_DATA_SOURCES, "scheme", "cut")
"""The keys of ``[data]`` that earlier data do not take from it."""

_FIT_KEYS = ("method", "seed", "draws", "chains", "tune", "target_accept")
_ASK_KEYS = ("questions", *VIEWS)
_PROFILE_KEYS = ("times", "levels", "every")

_TABLES_MERGED_BY_KEY = ("data", "fit", "ask")
"""An override changes single keys of these tables, and replaces any other setting whole."""

_DEFAULT_QUESTION = "life_quantile(0.1, 0.5)"
"""What is asked where ``[ask]`` gives conditions and no question: the B10 life and the median."""


@dataclass(frozen=True)
class Analysis:
    """A model, how to fit it, and what to ask of the result.

    Attributes
    ----------
    title : str
    model : Model
    fit : dict
        The ``method``, and any arguments of `Model.fit` that were given.
    questions : list of callable
    """

    title: str
    model: Model
    fit: Settings
    questions: list[WrittenQuestion]


def load_model(path: str | os.PathLike[str]) -> Model:
    """Read a model file. Paths in it are relative to the file.

    Returns
    -------
    Model
    """
    return load_analysis(path, overrides={}).model


def load_analysis(path: str | os.PathLike[str], overrides: Settings) -> Analysis:
    """Read a model file, with some of its settings replaced by `overrides`, which are laid out as the file is."""
    with document(path, _TOP_LEVEL_KEYS) as contents:
        for key, override in overrides.items():
            if key in _TABLES_MERGED_BY_KEY:
                contents[key] = table(f"[{key}]", contents.get(key, {})) | override
            else:
                contents[key] = override
        contents.setdefault("title", Path(path).name)
        return analysis_from(contents, Path(path).parent)


def analysis_from(contents: Settings, folder: Path) -> Analysis:
    """Build what a model file, or the command line in its place, describes. Paths are relative to `folder`."""
    fit = _fit_settings(contents.get("fit", {}))
    questions = _questions_from(contents.get("ask", {}))
    prior = _stated_prior(contents.get("prior"), folder)
    data = _data_from(contents.get("data", {}), folder)
    earlier = _earlier_from(contents.get("earlier"), contents.get("data", {}), folder)
    family = contents.get("family", "exponential")
    options = {name: contents[name] for name in _MODEL_OPTIONS if name in contents}
    model = Model(data, family, prior, contents.get("covariates"), earlier=earlier, **options)
    return Analysis(str(contents["title"]), model, fit, questions)


def _fit_settings(fit_table: object) -> Settings:
    settings = table("[fit]", fit_table, _FIT_KEYS)
    settings.setdefault("method", "nuts")
    choice("method", settings["method"], ("nuts", "exact", "mle"))
    return settings


def _questions_from(ask_table: object) -> list[WrittenQuestion]:
    """Read the questions of ``[ask]``, each under all of the table's conditions."""
    settings = table("[ask]", ask_table, _ASK_KEYS)
    views = {name: _view_setting(view, settings[name]) for name, view in VIEWS.items() if name in settings}
    has_conditions = any(setting or VIEWS[name].takes == ViewArgument.NUMBER for name, setting in views.items())

    if "questions" in settings:
        texts = sequence("questions", settings["questions"])
    elif has_conditions:
        texts = [_DEFAULT_QUESTION]
    else:
        texts = []
    return [question_under(text, views) for text in texts]


def _view_setting(view: ViewEntry, setting: object) -> object:
    """Check that a view's setting in ``[ask]`` has the form that the view takes. The view itself checks a number."""
    match view.takes:
        case ViewArgument.NOTHING:
            return instance(view.name, setting, bool, "true or false")
        case ViewArgument.NUMBER:
            return setting
        case ViewArgument.NAMES:
            return sequence(view.name, setting)
        case ViewArgument.NAMED_VALUES:
            return table(view.name, setting)
        case ViewArgument.PROFILE:
            steps = table(view.name, setting, _PROFILE_KEYS)
            every = steps.pop("every", None)
            return {"profile": call_checked(StepStress, steps, view.name), "every": every}


def _stated_prior(setting: object, folder: Path) -> NestedPriors | None:
    """Read the key ``prior``, which is the path of a prior file, or the prior itself, or left out."""
    if setting is None:
        return None
    if isinstance(setting, str):
        return load_prior(folder / setting)
    return prior_from(setting)


def _earlier_from(setting: object, data_table: Settings, folder: Path) -> LifeData | None:
    """Read the key ``earlier``: a path, or a table like ``[data]``. Options that it does not give are the data's."""
    if setting is None:
        return None
    if isinstance(setting, str):
        setting = {"file": setting}
    own = instance("earlier", setting, dict, "the path of a data file, or a table like [data]")
    shared = {key: value for key, value in data_table.items() if key not in _KEYS_OF_ONE_TEST}
    settings = own if "example" in own else shared | own
    try:
        with recorded_warnings() as doubts:
            earlier = _data_from(settings, folder, "[earlier]")
    except InputError as error:
        raise InputError(in_earlier_data(error)) from None
    for doubt in our_messages(doubts):
        warn(in_earlier_data(doubt))
    return earlier


def _data_from(data_table: object, folder: Path, name: str = "[data]") -> LifeData:
    """Read the data that the table `name` describes, cut to what its scheme would have seen if it asks for that."""
    settings = table(name, data_table, _DATA_KEYS)
    source_keys = [key for key in _DATA_SOURCES if key in settings]
    if len(source_keys) != 1:
        raise InputError(f"{name} needs exactly one of file, example and columns.")
    source_key = source_keys[0]
    source = settings.pop(source_key)

    scheme = scheme_from(settings.pop("scheme")) if "scheme" in settings else None
    cut = instance("cut", settings.pop("cut", False), bool, "true or false")
    if cut and scheme is None:
        raise InputError("There is no scheme to cut the record with.")

    if source_key == "example":
        # An example has a scheme already, so another one can only cut it.
        return _cut_by(scheme, _example(source, settings))

    if "steps" in settings:
        settings["steps"] = call_checked(StepStress, table("steps", settings["steps"]), "steps")
    readable = _readable_source(source_key, source, folder)
    if cut:
        return _cut_by(scheme, read(readable, **settings))
    return read(readable, scheme=scheme, **settings)


def _readable_source(source_key: str, source: object, folder: Path) -> Settings | Path:
    """Return what `read` takes: the columns that are written in the model file, or the path of a data file."""
    if source_key == "columns":
        return table("columns", source)
    return folder / instance("file", source, str, "a path")


def _example(name: str, read_options: Settings) -> LifeData:
    """Return a bundled data set, refusing any options for reading it."""
    if read_options:
        raise InputError(f"An example brings its own columns and steps, so it takes no {', '.join(read_options)}.")
    load = getattr(datasets, choice("example", name, datasets.__all__))
    return load()


def _cut_by(scheme: Scheme | None, data: LifeData) -> LifeData:
    if scheme is None:
        return data
    return scheme.censor(data, seed=0)  # a fixed seed, so that the same file always withdraws the same units
