"""What a column is for, going by its name."""

import re

UNITS = ("seconds", "minutes", "hours", "days", "weeks", "months", "years", "cycles", "kilocycles", "miles", "km")
_SHORT_UNITS = {
    "s": "seconds",
    "sec": "seconds",
    "min": "minutes",
    "h": "hours",
    "hr": "hours",
    "hrs": "hours",
    "d": "days",
}

_WHOLE_NAMES = {
    "after": ("after", "lower", "left", "last ok", "last seen", "last inspection", "lower bound", "interval start"),
    "upper": ("upper", "right", "upper bound", "interval end"),
    "entry": ("entry", "entry time", "entry age", "entered", "truncation"),
    "start": ("start", "start date", "start time", "date start", "installed", "install date", "in service"),
    "end": ("end", "end date", "end time", "date end", "stop", "stop date", "failure date", "removal date"),
    "time": ("t", "exit", "ttf", "futime", "ftime"),
    "cause": ("event type", "failure type", "failure code", "failcode", "failuremode", "mechanism"),
    "count": ("n", "n units", "num units", "number of units", "no of units", "number in state"),
    "perhaps count": ("units", "number", "num", "failures", "suspensions", "number of failures", "n failures"),
    "status": ("delta", "state", "observed", "fstatus", "f s", "f or s"),
}
_WORDS = {
    "time": ("time", "times", "duration", "lifetime", "hours", "hrs", "days", "cycles", "kilocycles", "miles", "km"),
    "cause": ("cause", "causes", "mode", "modes", "outcome"),
    "count": ("count", "counts", "quantity", "qty", "freq", "frequency"),
    "censored flag": ("censored", "cens", "censor", "censoring", "suspended", "suspension"),
    "status": ("status", "event", "failed", "failure", "fail", "dead", "death"),
    "perhaps time": ("age", "life", "mileage", "hour", "day", "cycle", *UNITS),
}
_COUNTED = {"n", "of", "total", "unit", "item", "part", "pc", "row", "case", "event", "failure", "failed", "suspension"}


def words_of(name: str) -> list[str]:
    """Split a header into words in lower case."""
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", name).casefold())


def role_of(name: str) -> str | None:
    """Return the role that a header suggests."""
    bare = " ".join(words_of(re.sub(r"[(\[].*?[)\]]", "", name)))
    if whole := [role for role, names in _WHOLE_NAMES.items() if bare in names]:
        return whole[0]
    roles = [role for role, words in _WORDS.items() if set(words) & set(words_of(bare or name))]
    # "Pump count" may count units, and "restart count" is a measurement; nothing in the names tells them apart.
    if "count" in roles and not {word.removesuffix("s") for word in words_of(name)} <= {*_COUNTED, *_WORDS["count"]}:
        roles = [*(role for role in roles if role != "count"), "perhaps count"]
    return roles[0] if roles else None


def unit_of(name: str) -> str | None:
    """Return the unit of time that a header states."""
    if bracketed := re.search(r"[(\[](.+)[)\]]", name):
        return _SHORT_UNITS.get(bracketed[1].strip().casefold(), bracketed[1].strip())
    words = words_of(name)
    plain = not any(word[0].isdigit() or word.startswith("thousand") for word in words)
    return next((_SHORT_UNITS.get(word, word) for word in words if plain and word in (*UNITS, "hrs", "h")), None)
