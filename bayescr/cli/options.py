"""From command-line options to the same description of an analysis that a model file holds."""

from argparse import Namespace
from pathlib import Path
from typing import Any

from bayescr.cli.reading_flags import COLUMN_OPTIONS, TEXT_OPTIONS
from bayescr.errors import InputError
from bayescr.files.models import Analysis, analysis_from, load_analysis


def analysis_of(options: Namespace, with_prior: bool = True) -> Analysis:
    """Build the analysis. Options take the place of what a model file says."""
    if (options.file is None) == (options.example is None):
        raise InputError("Give either a FILE or --example NAME, such as --example hoel_mice.")
    at = options.at and {name: _value(text) for name, text in _pairs("--at", options.at).items()}
    family = options.family
    settings = _given(
        {
            "data": _data_settings(options),
            "family": _pairs("--family", family.split(",")) if family and "=" in family else family,
            "prior": options.prior and str(Path(options.prior).absolute()) if with_prior else {},
            "covariates": options.covariate and _pairs("--covariate", options.covariate),
            "effects": options.effects,
            "fixed": options.fixed and _nested(_pairs("--fixed", options.fixed)),
            "shared": options.shared,
            "dependence": options.dependence,
            "masking_weights": options.masking_weight and _numbers(_pairs("--masking-weight", options.masking_weight)),
            "fit": _given({name: vars(options).get(name) for name in ("method", "seed", "draws", "chains")}),
            "ask": _given(
                {
                    "questions": options.ask,
                    "at": at,
                    "without": options.without,
                    "averaged": options.averaged,
                    "aged": options.aged,
                }
            ),
        }
    )
    if options.file and options.file.lower().endswith(".toml"):
        return load_analysis(options.file, settings)
    settings["data"] |= {"example": options.example} if options.example else {"file": options.file}
    return analysis_from({"title": options.example or Path(options.file).name} | settings, Path())


def _data_settings(options: Namespace) -> dict[str, Any]:
    settings = {
        name: vars(options)[name] for name in (*COLUMN_OPTIONS, *TEXT_OPTIONS, "censored", "masked", "scheme", "cut")
    }
    for name, text in (("cause", options.cause), ("failures", options.failures)):
        settings[name] = text.split(",") if text and "," in text else text
    if options.one_cause:
        settings["cause"] = False
    settings["causes"] = options.causes and options.causes.split(",")
    settings["dayfirst"] = options.dates and options.dates == "day-first"
    if options.steps:
        levels = {name: _values(text) for name, text in _pairs("--levels", options.levels or []).items()}
        settings["steps"] = {"times": _values(options.steps), "levels": levels}
    elif options.levels:
        raise InputError("--levels needs --steps, the times at which the stress changes.")
    return _given(settings)


def _given(settings: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in settings.items() if value is not None}


def _pairs(option: str, texts: list[str]) -> dict[str, str]:
    if wrong := [text for text in texts if "=" not in text]:
        raise InputError(f"{option} takes NAME=VALUE, not {wrong[0]!r}.")
    return {name.strip(): value.strip() for name, value in (text.rsplit("=", 1) for text in texts)}


def _numbers(texts: dict[str, str]) -> dict[str, float | str]:
    return {name: _value(text) for name, text in texts.items()}


def _nested(texts: dict[str, str]) -> dict[str, Any]:
    """Turn ``shape[seal]=2`` into ``{"shape": {"seal": 2}}``."""
    nested: dict[str, Any] = {}
    for key, value in _numbers(texts).items():
        name, _, part = key.removesuffix("]").partition("[")
        if name in nested and not (part and isinstance(nested[name], dict)):
            raise InputError(f"--fixed gives {name!r} both for all causes and for one.")
        nested[name] = nested.get(name, {}) | {part: value} if part else value
    return nested


def _values(text: str) -> list[float | str]:
    return [_value(part) for part in text.split(",")]


def _value(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text.strip()
