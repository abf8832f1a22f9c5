"""The words that headers and cells are known by.

A header gives only hints, such as "time" or "perhaps count". `assignment` decides the column roles from those and
from the values, and the checks for doubts object where it could be wrong.
"""

import re
from dataclasses import dataclass
from functools import lru_cache


def word_set(text: str) -> frozenset[str]:
    """Return the words of a text, which is a short way to write many."""
    return frozenset(text.split())


@dataclass(frozen=True)
class _Headers:
    """The headers that give one hint: a pattern for the `whole` header, and `words` that may stand anywhere in one."""

    whole: str = ""
    words: str = ""


_HEADERS_BY_HINT = {
    "after": _Headers(
        whole="after|lower|left|last ok|last seen|last inspection|last inspected|lower bound|interval start"
    ),
    "upper": _Headers(whole="upper|right|upper bound|interval end"),
    "entry": _Headers(whole="entry|entry time|entry age|entered|truncation"),
    "perhaps entry": _Headers(
        whole=".+ at (entry|start|install|installation)|(age|time) in|age start|(start|initial) age|age(in|entry)|"
        "entrytime|enter|truncation time|left truncation|delayed entry|t0"
    ),
    "start": _Headers(whole="start|start date|start time|date start|installed|install date|in service|tstart"),
    "end": _Headers(whole="end|end date|end time|date end|stop|stop date|failure date|removal date|tstop"),
    "unit": _Headers(whole="avalu|unit|uom|(time|life|duration) units?|units? of time"),
    "time": _Headers(
        whole="t|exit|ttf|futime|ftime|aval",
        words="time times duration lifetime hours hrs days cycles kilocycles miles km",
    ),
    "cause": _Headers(
        whole="event type|failure type|failure code|failcode|failuremode|mechanism",
        words="cause causes mode modes outcome",
    ),
    "perhaps cause": _Headers(whole="subset id|subset|reason|failure reason|defect|fault"),
    "count": _Headers(
        whole="n|(n|num|number of|no of) units|number in (state|group)",
        words="count counts quantity qty freq frequency",
    ),
    "perhaps count": _Headers(whole="(of )?(units|items|pcs|pieces)|number|num|suspensions|(n |number of )?failures"),
    "weight": _Headers(whole="weights?|wt|w|case weight|multiplicity|replicates|nobs|group size"),
    "censored flag": _Headers(words="censored cens censor censoring suspended suspension"),
    "status": _Headers(
        whole="delta|state|observed|fstatus|f s|(state )?f or s",
        words="status event failed failure fail dead death",
    ),
    "perhaps time": _Headers(words="age life mileage hour day cycle seconds minutes weeks months years"),
    "perhaps censored flag": _Headers(whole="run out|survived|survivor|alive|cnsr", words="runout runouts susp"),
    "rare time": _Headers(
        whole="fu|follow ?up|os|pfs|dfs|tte|survt|(s|e|surv)time|survival|surv|usage|distance|kilomet(re|er)s|"
        "revolutions|starts|operations|lifespan|tenure",
        words="odometer runtime uptime",
    ),
    "identifier": _Headers(
        whole="rownames|index|[a-z]?id|obs|case|serial( no| number)?|seqno|subject|patient|usubjid",
        words="id",
    ),
    "endpoint": _Headers(whole="paramcd|param|etype"),
    # The rest are for the layouts that count units, and for noticing them.
    "failures": _Headers(
        whole="d|n event",
        words="failures failed fails fail returns returned deaths died dead events cracked broken defective claims "
        "rejects",
    ),
    "survivors": _Headers(
        whole="n censor",
        words="survivors censored suspensions suspended withdrawn removed survived surviving lost runouts",
    ),
    "inspected": _Headers(whole="sample size|n|units|total", words="inspected tested checked examined risk"),
    "exposure": _Headers(whole="pyears|personyears", words="exposure running operating person fleet"),
    "cumulative": _Headers(words="cumulative cum cumul"),
}
"""The order matters: a match of the whole header beats a match of a word, and then the earlier hint wins.

The hints called ``perhaps`` and ``rare`` are followed only when no column is better named, or only raise a doubt.
"""

_WHOLE_HEADERS = {hint: re.compile(headers.whole) for hint, headers in _HEADERS_BY_HINT.items() if headers.whole}
_HEADER_WORDS = {hint: word_set(headers.words) for hint, headers in _HEADERS_BY_HINT.items()}

TIME_HINTS = ("time", "perhaps time", "rare time")
"""The hints of a column that may hold the lives, the best first."""

AGE_HINTS = (*TIME_HINTS, "upper", "end")
"""The hints of a column that may say when units left the test."""

OUTCOME_HINTS = ("cause", "status", "censored flag")
"""The hints of a column that says what became of them."""

_HINTS_ABOVE_A_DOUBTFUL_COUNT = ("time", "cause", "censored flag", "status", "perhaps time")
_WORDS_OF_A_COUNT = _HEADER_WORDS["count"] | word_set(
    "n of total unit item part pc row case event failure failed suspension"
)
"""A header made of only these words, or their plurals, counts units."""

# Units of measurement.

_TIME_UNITS = word_set("seconds minutes hours days weeks months years cycles kilocycles miles km")
_SHORT_TIME_UNITS = {
    "s": "seconds",
    "sec": "seconds",
    "min": "minutes",
    "h": "hours",
    "hr": "hours",
    "hrs": "hours",
    "d": "days",
}
_UNBRACKETED_TIME_UNITS = _TIME_UNITS | {"hrs", "h"}
"""The units that are recognised among the words of a header. The other short forms must stand in brackets."""
_OTHER_UNITS = word_set("pcs pc pieces units ea # % k c f °c °f v kv mv a ma w mpa kpa psi bar n kn hz rpm kg g mm m")
_ALL_UNITS = _TIME_UNITS | _SHORT_TIME_UNITS.keys() | _OTHER_UNITS

# The words by which the headers of the two ends of a span of ages differ.

COUNTING_PROCESS = (("start", "stop"), ("tstart", "tstop"))
BOUNDS = (("lower", "upper"), ("left", "right"), ("low", "high"), ("l", "u"), ("l", "r"))
NUMBERED = (("1", "2"), ("", "2"))
_ENDS = (("start", "end"), ("begin", "end"), ("from", "to"), *COUNTING_PROCESS, *BOUNDS, *NUMBERED)

# Other words of headers.

SIDE_OR_START = ("left", "lower")
"""These headers are as often a side or a position as the start of an interval."""
EITHER_WAY = word_set("cens censor censoring")
"""Under these, 1 is a survivor in JMP and SAS, and a failure in most of R's data sets."""
NOT_A_LIFE = word_set("downtime down repair ttr mttr outage wait waiting delay lead labor labour setup")
"""These name durations other than a life."""
TOTALS = frozenset({"total", "totals", "grand total", "subtotal", "sub-total", "sub total", "sum"})

_ENDS_OF_A_LIFE = word_set("failure death event exit")
_WORDS_OF_A_LIFE = word_set(
    "to till until at of in on the fail failed test service operating operation running run total survival surv "
    "follow up followup fu end state observed observation elapsed censoring or thousand thousands"
).union(_ENDS_OF_A_LIFE, _SHORT_TIME_UNITS, *(_HEADER_WORDS[hint] for hint in TIME_HINTS))

# The words of cells.

TRUE = word_set("1 true t yes y")
FALSE = word_set("0 false f no n")
ZERO_AND_ONE = frozenset("01")
ONE_DIGIT_CODES = frozenset("0123456789")
"""A column of numbers that holds only these may number causes. Any other holds measurements."""

FAILED = word_set("failed failure fail f dead died death event exact uncensored")
FAILED_EARLIER = frozenset({"left", "left censored", "left-censored", "leftcensored"})
FAILED_BETWEEN = frozenset({"interval", "interval censored", "interval-censored", "intervalcensored"})
SOUNDS_WORKING = frozenset(
    {"censor", "right censored", "right-censored", "rightcensored", "suspension", "susp"}
    | {"alive", "survivor", "working", "still working", "still running", "in service", "operating"}
    | {"no failure", "not failed", "unfailed", "ok", "pass", "passed", "runout", "run out", "run-out"}
    | {"withdrawn", "withdrew", "withdrew consent", "lost to follow-up", "lost to follow up", "ltfu"}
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
    """Split a header into words in lower case, at spaces, punctuation, underscores and the capitals of "FailTime"."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", name)
    return re.findall(r"[^\W_]+", spaced.casefold())


def bare_words(name: str) -> list[str]:
    """Split a header into words in lower case, less any unit or legend in brackets, unless that is all it has."""
    without_brackets = re.sub(r"[(\[].*?[)\]]", "", name)
    return words_of(without_brackets) or words_of(name)


@lru_cache(maxsize=4096)
def hints_of(name: str) -> tuple[str, ...]:
    """Return the hints that a header gives, the likeliest first."""
    words = bare_words(name)
    header = " ".join(words)
    by_whole_header = [hint for hint, pattern in _WHOLE_HEADERS.items() if pattern.fullmatch(header)]
    by_word = [hint for hint, known in _HEADER_WORDS.items() if known.intersection(words)]
    if "count" in by_word and not _plainly_counts_units(name):
        # "Pump count" may count units, and "restart count" is a measurement; nothing in the names tells them apart.
        by_word.remove("count")
        position = sum(hint in _HINTS_ABOVE_A_DOUBTFUL_COUNT for hint in by_word)
        by_word.insert(position, "perhaps count")
    return (*by_whole_header, *by_word)


def _plainly_counts_units(name: str) -> bool:
    singulars = {word.removesuffix("s") for word in words_of(name)}
    return singulars <= _WORDS_OF_A_COUNT


def hint_of(name: str) -> str | None:
    """Return the likeliest hint that a header gives, or None if it gives none."""
    hints = hints_of(name)
    return hints[0] if hints else None


def plainly_a_life(name: str) -> bool:
    """Whether every word of a header is one that describes a life. An age alone is often a covariate."""
    words = [word for word in bare_words(name) if not word[0].isdigit()]
    header = " ".join(words)
    if any(_WHOLE_HEADERS[hint].fullmatch(header) for hint in ("time", "upper", "rare time")):
        return True
    if "age" in words and _ENDS_OF_A_LIFE.isdisjoint(words):
        return False
    return _WORDS_OF_A_LIFE.issuperset(words)


def unit_of(name: str) -> str | None:
    """Return the unit of time that a header states: whatever stands in brackets, or else a known unit's name."""
    bracketed = re.search(r"[(\[](.+)[)\]]", name)
    if bracketed:
        unit = bracketed[1].strip()
        return _SHORT_TIME_UNITS.get(unit.casefold(), unit)

    words = words_of(name)
    if any(word[0].isdigit() or word.startswith("thousand") for word in words):
        return None  # "1000 hours" is not in hours
    for word in words:
        if word in _UNBRACKETED_TIME_UNITS:
            return _SHORT_TIME_UNITS.get(word, word)
    return None


def standard_unit(unit: str) -> str:
    """Write a unit of time so that its spellings agree, such as ``h``, ``Hour`` and ``hours``."""
    name = unit.strip().casefold()
    spelt_out = _SHORT_TIME_UNITS.get(name) or _SHORT_TIME_UNITS.get(name.removesuffix("s"), name)
    return spelt_out.removesuffix("s")


def is_unit(text: str) -> bool:
    """Whether a cell is a unit of measurement: a known one, or anything in brackets."""
    in_brackets = re.fullmatch(r"[(\[].+[)\]]", text) is not None
    return in_brackets or text.casefold() in _ALL_UNITS


def ends_between(first: str, second: str) -> tuple[str, str] | None:
    """Return the words by which two headers name the two ends of one span, or None if they do not.

    "Time Left" and "Time Right" give ``("left", "right")``, and "time" and "time2" give ``("", "2")``.
    """
    first_words = _words_with_number_apart(first)
    second_words = _words_with_number_apart(second)
    shared = [word for word in first_words if word in second_words]
    first_end = "".join(word for word in first_words if word not in shared)
    second_end = "".join(word for word in second_words if word not in shared)
    ends = (first_end, second_end)
    if ends not in _ENDS:
        return None
    if ends in NUMBERED and not shared:  # columns called just 1 and 2
        return None
    speak_of_ages = all(word in ("interval", "bound", "age") or hint_of(word) in TIME_HINTS for word in shared)
    return ends if speak_of_ages else None


def _words_with_number_apart(name: str) -> list[str]:
    """Split a header into words, with a final 1 or 2 as a word of its own: "time2" gives "time" and "2"."""
    header = " ".join(bare_words(name))
    return words_of(re.sub(r"(?<=[a-zA-Z])(?=[12]$)", " ", header))
