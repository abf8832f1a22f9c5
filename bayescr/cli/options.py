"""From command-line options to the same description of an analysis that a model file holds.

Throughout, None stands for a setting that no flag gave. It is left out, so that a model file or a default decides.
"""

from argparse import Namespace
from pathlib import Path

from bayescr.cli.reading_flags import COLUMN_OPTIONS, TEXT_OPTIONS, flag_for
from bayescr.errors import InputError
from bayescr.files.documents import Settings
from bayescr.files.models import Analysis, analysis_from, load_analysis
from bayescr.questions.catalogue import VIEWS, ViewArgument

type FlagValue = float | str
"""A value within a flag: a number if it reads as one. Text that should have been a number is refused later."""

_DATA_OPTIONS_AS_GIVEN = (*COLUMN_OPTIONS, *TEXT_OPTIONS, "censored", "masked", "scheme", "cut")
"""The options that are keys of ``[data]`` under the same name and with the same value."""


def analysis_of(options: Namespace) -> Analysis:
    """Build the analysis that the options describe. They take the place of what a model file says."""
    return _analysis_with(options, overrides={})


def analysis_under_default_priors(options: Namespace, family: str) -> Analysis:
    """Build the analysis that the options describe, but with this family and with no stated prior."""
    return _analysis_with(options, overrides={"family": family, "prior": {}})


def _analysis_with(options: Namespace, overrides: Settings) -> Analysis:
    """Build the analysis from a model file, a data file or an example. `overrides` outrank even the options."""
    if (options.file is None) == (options.example is None):
        raise InputError("Give either a FILE or --example NAME, such as --example hoel_mice.")
    settings = _settings_of(options) | overrides
    if options.file and options.file.lower().endswith(".toml"):
        return load_analysis(options.file, settings)
    if options.example is not None:
        settings["data"]["example"] = options.example
        settings["title"] = options.example
    else:
        settings["data"]["file"] = options.file
        settings["title"] = Path(options.file).name
    return analysis_from(settings, folder=Path())


def _settings_of(options: Namespace) -> Settings:
    """Lay the options out as a model file would hold them, but for the source of the data."""
    ask = _ask_settings(options)
    data = _data_settings(options)
    model = _model_settings(options)
    fit = {"method": options.method, "seed": options.seed, "draws": options.draws, "chains": options.chains}
    return {"data": data, **model, "fit": _without_unset(fit), "ask": ask}


def _ask_settings(options: Namespace) -> Settings:
    """Return the table ``[ask]``."""
    settings = {"questions": options.ask}
    for view in VIEWS.values():
        setting = getattr(options, view.name)
        if setting and view.takes is ViewArgument.NAMED_VALUES:
            setting = _named_values(flag_for(view.name), setting)
        elif setting and view.takes is ViewArgument.PROFILE:
            setting = _profile(flag_for(view.name), setting)
        settings[view.name] = setting
    return _without_unset(settings)


def _data_settings(options: Namespace) -> Settings:
    """Return the table ``[data]``, without its file or example."""
    settings = {name: getattr(options, name) for name in _DATA_OPTIONS_AS_GIVEN}
    settings["cause"] = False if options.one_cause else _one_or_more_columns(options.cause)
    settings["failures"] = _one_or_more_columns(options.failures)
    settings["causes"] = options.causes.split(",") if options.causes else options.causes
    if options.dates:
        settings["dayfirst"] = options.dates == "day-first"
    if options.steps:
        settings["steps"] = _steps(options.steps, options.levels or [])
    elif options.levels:
        raise InputError("--levels needs --steps, the times at which the stress changes.")
    return _without_unset(settings)


def _model_settings(options: Namespace) -> Settings:
    """Return the top-level keys of a model file: the family, the prior, the covariates and the assumptions."""
    settings = {
        "family": options.family,
        "prior": options.prior,
        "effects": options.effects,
        "missing": options.missing,
        "shared": options.shared,
        "dependence": options.dependence,
        "earlier_weight": options.earlier_weight,
    }
    if options.family and "=" in options.family:  # a family for each cause
        settings["family"] = _named_texts("--family", options.family.split(","))
    if options.prior:  # a relative path would be looked for beside the model file
        settings["prior"] = str(Path(options.prior).absolute())
    if options.earlier:
        settings["earlier"] = str(Path(options.earlier).absolute())
    if options.covariate:
        settings["covariates"] = _named_texts("--covariate", options.covariate)
    if options.interaction:
        settings["interactions"] = [_pair_of_names(text) for text in options.interaction]
    if options.reference:
        settings["reference"] = _named_values("--reference", options.reference)
    if options.separate:
        settings["separate"] = _named_texts("--separate", options.separate)
    if options.fixed:
        settings["fixed"] = _fixed_values(options.fixed)
    if options.masking_weight:
        settings["masking_weights"] = _named_values("--masking-weight", options.masking_weight)
    return _without_unset(settings)


def _without_unset(settings: Settings) -> Settings:
    return {name: value for name, value in settings.items() if value is not None}


def _one_or_more_columns(text: str | None) -> str | list[str] | None:
    if text and "," in text:
        return text.split(",")
    return text


def _pair_of_names(text: str) -> list[str]:
    names = [name.strip() for name in text.split(":")]
    if len(names) != 2:
        raise InputError(f"--interaction takes two covariates, as in arm:age, not {text!r}.")
    return names


def _steps(times: str, level_pairs: list[str]) -> Settings:
    """Turn ``--steps 2.5`` and ``--levels kelvin=300,350`` into the arguments of `StepStress`."""
    level_texts = _named_texts("--levels", level_pairs)
    levels = {variable: _value_list(text) for variable, text in level_texts.items()}
    return {"times": _value_list(times), "levels": levels}


def _profile(flag: str, texts: list[str]) -> Settings:
    """Turn ``times=8; kelvin=350,300; every=24``, in one flag or in several, into the table of a profile."""
    pairs = [pair for text in texts for pair in text.split(";") if pair.strip()]
    parts = _named_texts(flag, pairs)
    lacks_a_semicolon = any("=" in name for name in parts)
    if "times" not in parts or lacks_a_semicolon or len(parts) < len(pairs):
        raise InputError(
            f"{flag} takes the times of change, each variable's levels and perhaps the length of a cycle, once each "
            f"and between semicolons, as in 'times=8; kelvin=350,300; every=24', not {'; '.join(texts)!r}."
        )
    profile: Settings = {"times": _value_list(parts.pop("times"))}
    if "every" in parts:
        profile["every"] = _value(parts.pop("every"))
    profile["levels"] = {variable: _value_list(text) for variable, text in parts.items()}
    return profile


def _fixed_values(pairs: list[str]) -> Settings:
    """Turn ``shape=2`` into ``{"shape": 2}``, and ``shape[seal]=2`` into ``{"shape": {"seal": 2}}``."""
    fixed: Settings = {}
    for key, value in _named_values("--fixed", pairs).items():
        parameter, _, cause = key.removesuffix("]").partition("[")
        if parameter not in fixed:
            fixed[parameter] = {cause: value} if cause else value
        elif cause and isinstance(fixed[parameter], dict):
            fixed[parameter][cause] = value
        else:
            raise InputError(f"--fixed gives {parameter!r} both for all causes and for one.")
    return fixed


def _named_texts(flag: str, pairs: list[str]) -> dict[str, str]:
    """Split each ``NAME=VALUE`` at its last equals sign, since a label may hold one."""
    texts = {}
    for pair in pairs:
        if "=" not in pair:
            raise InputError(f"{flag} takes NAME=VALUE, not {pair!r}.")
        name, text = pair.rsplit("=", 1)
        texts[name.strip()] = text.strip()
    return texts


def _named_values(flag: str, pairs: list[str]) -> dict[str, FlagValue]:
    return {name: _value(text) for name, text in _named_texts(flag, pairs).items()}


def _value_list(text: str) -> list[FlagValue]:
    return [_value(item) for item in text.split(",")]


def _value(text: str) -> FlagValue:
    try:
        return float(text)
    except ValueError:
        return text.strip()
