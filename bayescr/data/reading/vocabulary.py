"""The words that headers and cells are known by. A header is only a hint: `roles` decides, and `doubts` objects."""

import re
from functools import lru_cache

_HEADERS = {
    # role: (whole headers, words anywhere in a header). Whole headers come first; then the earlier role wins.
    "after": ("after|lower|left|last ok|last seen|last inspection|last inspected|lower bound|interval start", ""),
    "upper": ("upper|right|upper bound|interval end", ""),
    "entry": ("entry|entry time|entry age|entered|truncation", ""),
    "perhaps entry": (
        r".+ at (entry|start|install|installation)|(age|time) in|age start|(start|initial) age|age(in|entry)|entrytime|"
        "enter|truncation time|left truncation|delayed entry|t0",
        "",
    ),
    "start": ("start|start date|start time|date start|installed|install date|in service|tstart", ""),
    "end": ("end|end date|end time|date end|stop|stop date|failure date|removal date|tstop", ""),
    "unit": ("avalu|unit|uom|(time|life|duration) units?|units? of time", ""),
    "time": ("t|exit|ttf|futime|ftime|aval", "time times duration lifetime hours hrs days cycles kilocycles miles km"),
    "cause": ("event type|failure type|failure code|failcode|failuremode|mechanism", "cause causes mode modes outcome"),
    "perhaps cause": ("subset id|subset|reason|failure reason|defect|fault", ""),
    "count": (
        "n|(n|num|number of|no of) units|number in (state|group)",
        "count counts quantity qty freq frequency",
    ),
    "perhaps count": ("(of )?(units|items|pcs|pieces)|number|num|suspensions|(n |number of )?failures", ""),
    "weight": ("weights?|wt|w|case weight|multiplicity|replicates|nobs|group size", ""),
    "censored flag": ("", "censored cens censor censoring suspended suspension"),
    "status": ("delta|state|observed|fstatus|f s|(state )?f or s", "status event failed failure fail dead death"),
    "perhaps time": ("", "age life mileage hour day cycle seconds minutes weeks months years"),
    "perhaps censored flag": ("run out|survived|survivor|alive|cnsr", "runout runouts susp"),
    "rare time": (
        "fu|follow ?up|os|pfs|dfs|tte|survt|(s|e|surv)time|survival|surv|usage|distance|kilomet(re|er)s|revolutions|"
        "starts|operations|lifespan|tenure",
        "odometer runtime uptime",
    ),
    "identifier": ("rownames|index|[a-z]?id|obs|case|serial( no| number)?|seqno|subject|patient|usubjid", "id"),
    "endpoint": ("paramcd|param|etype", ""),
    # For the layouts that count units, and for noticing them.
    "failures": (
        "d|n event",
        "failures failed fails fail returns returned deaths died dead events cracked broken defective claims rejects",
    ),
    "survivors": (
        "n censor",
        "survivors censored suspensions suspended withdrawn removed survived surviving lost runouts",
    ),
    "inspected": ("sample size|n|units|total", "inspected tested checked examined risk"),
    "exposure": ("pyears|personyears", "exposure running operating person fleet"),
    "cumulative": ("", "cumulative cum cumul"),
}
"""The roles called ``perhaps`` and ``rare`` are taken only when no column is better named, or only raise a doubt."""

_WHOLE = {role: re.compile(names or "(?!)") for role, (names, _) in _HEADERS.items()}
_WORDS = {role: frozenset(words.split()) for role, (_, words) in _HEADERS.items()}
TIME_ROLES = ("time", "perhaps time", "rare time")

UNITS = ("seconds", "minutes", "hours", "days", "weeks", "months", "years", "cycles", "kilocycles", "miles", "km")
SHORT_UNITS = {
    "s": "seconds",
    "sec": "seconds",
    "min": "minutes",
    "h": "hours",
    "hr": "hours",
    "hrs": "hours",
    "d": "days",
}
OTHER_UNITS = frozenset(
    [
        "pcs",
        "pc",
        "pieces",
        "units",
        "ea",
        "#",
        "%",
        "k",
        "c",
        "f",
        "°c",
        "°f",
        "v",
        "kv",
        "mv",
        "a",
        "ma",
        "w",
        "mpa",
        "kpa",
        "psi",
        "bar",
        "n",
        "kn",
        "hz",
        "rpm",
        "kg",
        "g",
        "mm",
        "m",
    ]
)
COUNTING_PROCESS = (("start", "stop"), ("tstart", "tstop"))
BOUNDS = (("lower", "upper"), ("left", "right"), ("low", "high"), ("l", "u"), ("l", "r"))
NUMBERED = (("1", "2"), ("", "2"))
ENDS = (("start", "end"), ("begin", "end"), ("from", "to"), *COUNTING_PROCESS, *BOUNDS, *NUMBERED)
"""The words by which the two ends of a span of ages differ."""

EITHER_WAY = frozenset({"cens", "censor", "censoring"})
"""Under these, 1 is a survivor in JMP and SAS, and a failure in most of R's data sets."""

NOT_A_LIFE = frozenset(
    [
        "downtime",
        "down",
        "repair",
        "ttr",
        "mttr",
        "outage",
        "wait",
        "waiting",
        "delay",
        "lead",
        "labor",
        "labour",
        "setup",
    ]
)
TOTALS = frozenset({"total", "totals", "grand total", "subtotal", "sub-total", "sub total", "sum"})
_OF_A_LIFE = frozenset(
    [
        "to",
        "till",
        "until",
        "at",
        "of",
        "in",
        "on",
        "the",
        "failure",
        "fail",
        "failed",
        "event",
        "death",
        "test",
        "service",
        "operating",
        "operation",
        "running",
        "run",
        "total",
        "survival",
        "surv",
        "follow",
        "up",
        "followup",
        "fu",
        "end",
        "state",
        "exit",
        "observed",
        "observation",
        "elapsed",
        "censoring",
        "or",
        "thousand",
        "thousands",
    ]
)
_OF_A_COUNT = frozenset(
    ["n", "of", "total", "unit", "item", "part", "pc", "row", "case", "event", "failure", "failed", "suspension"]
)

TRUE, FALSE = frozenset({"1", "true", "t", "yes", "y"}), frozenset({"0", "false", "f", "no", "n"})
FAILED = frozenset({"failed", "failure", "fail", "f", "dead", "died", "death", "event", "exact", "uncensored"})
FAILED_EARLIER = frozenset({"left", "left censored", "left-censored", "leftcensored"})
FAILED_BETWEEN = frozenset({"interval", "interval censored", "interval-censored", "intervalcensored"})
SOUNDS_WORKING = frozenset(
    [
        "alive",
        "censor",
        "right censored",
        "right-censored",
        "rightcensored",
        "suspension",
        "survivor",
        "working",
        "withdrawn",
        "no failure",
        "ok",
        "not failed",
        "unfailed",
        "still running",
        "still working",
        "in service",
        "operating",
        "pass",
        "passed",
        "runout",
        "run out",
        "run-out",
        "susp",
        "lost to follow-up",
        "lost to follow up",
        "ltfu",
        "withdrew",
        "withdrew consent",
    ]
)
"""In a status column these mean a survivor. Among causes they are a doubt."""

_SOUNDS_UNKNOWN = re.compile(
    r"\b(unk|unkn|unknown|unkown|nk|n/k|tb[acd]|undetermined|indeterminate|inconclusive|unidentified|unspecified|"
    r"unclear|unsure|uncertain|unclassified|unassigned|undiagnosed|pending|masked|"
    r"(not|not yet|to be) (known|determined|confirmed|identified|specified|recorded|stated|found|analy[sz]ed)|"
    r"under (investigation|analysis|review)|awaiting \w+|no (cause|fault) found|nff)\b|\?|^missing$"
)


def sounds_unknown(label: str) -> bool:
    """Whether a cause's label, in lower case, seems to say that the cause is not known, as "TBD" and "seal?" do."""
    return bool(_SOUNDS_UNKNOWN.search(label.replace("_", " ")))


def words_of(name: str) -> list[str]:
    """Split a header into words in lower case."""
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", name).casefold())


def bare_words(name: str) -> list[str]:
    """Do so without what stands in brackets, which is a unit or a legend."""
    return words_of(re.sub(r"[(\[].*?[)\]]", "", name)) or words_of(name)


@lru_cache(maxsize=4096)
def roles_of(name: str) -> tuple[str, ...]:
    """Return the roles that a header suggests, the likeliest first."""
    words = bare_words(name)
    whole = [role for role, names in _WHOLE.items() if names.fullmatch(" ".join(words))]
    roles = [role for role, known in _WORDS.items() if known.intersection(words)]
    # "Pump count" may count units, and "restart count" is a measurement; nothing in the names tells them apart.
    if "count" in roles and not {word.removesuffix("s") for word in words_of(name)} <= _OF_A_COUNT | _WORDS["count"]:
        roles.remove("count")
        roles.insert(
            sum(role in ("time", "cause", "censored flag", "status", "perhaps time") for role in roles), "perhaps count"
        )
    return (*whole, *roles)


def role_of(name: str) -> str | None:
    """Return the likeliest of them."""
    return next(iter(roles_of(name)), None)


def plainly_a_life(name: str) -> bool:
    """Whether every word of a header is one that describes a life. An age alone is often a covariate."""
    words = [word for word in bare_words(name) if not word[0].isdigit()]
    known = _OF_A_LIFE | _WORDS["time"] | _WORDS["perhaps time"] | _WORDS["rare time"] | set(SHORT_UNITS)
    if any(_WHOLE[role].fullmatch(" ".join(words)) for role in ("time", "upper", "rare time")):
        return True
    return known.issuperset(words) and ("age" not in words or bool({"failure", "death", "event", "exit"} & set(words)))


def unit_of(name: str) -> str | None:
    """Return the unit of time that a header states."""
    if bracketed := re.search(r"[(\[](.+)[)\]]", name):
        return SHORT_UNITS.get(bracketed[1].strip().casefold(), bracketed[1].strip())
    words = words_of(name)
    plain = not any(word[0].isdigit() or word.startswith("thousand") for word in words)
    return next((SHORT_UNITS.get(word, word) for word in words if plain and word in (*UNITS, "hrs", "h")), None)


def is_unit(text: str) -> bool:
    """Whether a cell is a unit of measurement."""
    return bool(re.fullmatch(r"[(\[].+[)\]]", text)) or text.casefold() in {*UNITS, *SHORT_UNITS, *OTHER_UNITS}


def ends_between(first: str, second: str) -> tuple[str, str] | None:
    """Return the words by which two headers name the two ends of one span, as "Time Left" and "Time Right" do."""
    one, other = (
        words_of(re.sub(r"(?<=[a-zA-Z])(?=[12]$)", " ", " ".join(bare_words(name)))) for name in (first, second)
    )
    shared = [word for word in one if word in other]
    ends = "".join(word for word in one if word not in shared), "".join(word for word in other if word not in shared)
    timed = not shared or all(word in ("interval", "bound", "age") or role_of(word) in TIME_ROLES for word in shared)
    return ends if ends in ENDS and timed and (shared or ends[0] not in ("", "1")) else None
