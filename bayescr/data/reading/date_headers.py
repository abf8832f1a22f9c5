"""What the header of a column of dates says that they are the dates of.

Many of these words mean something else over numbers, as "removed" and "failed" do, so they are no hints of
`vocabulary`. They are asked for only once a column is known to hold dates.
"""

import enum
import re

from bayescr.data.reading.vocabulary import bare_words


class Occasion(enum.Enum):
    """What happened on a date. Each value is the pattern of its headers, less words such as "date" and "of"."""

    INSTALLATION = (
        "install(ed|ation)?|commission(ed|ing)?|(put |placed |entered )?(in |into )service|inservice|service start|"
        "fit(ted|ment)|mounted|deploy(ed|ment)|energi[sz]ed|activat(ed|ion)|implant(ed|ation)?"
    )
    BIRTH = "born|birth|dob"
    SUPPLY = "manufactured?|built|build|sold|sale|ship(ped|ment)?|purchased?|deliver(ed|y)"
    START = (
        "((spell|period|test) )?(start(ed)?|begin|began)|(valid )?from|in|enrol(led|l?ment)|randomi[sz](ed|ation)|"
        "diagnos(ed|is)"
    )
    END = (
        "((spell|period|test|service) )?(end(ed)?|stop(ped)?)|(valid )?(to|until)|finish(ed)?|out|exit|remov(ed|al)|"
        "fail(ed|ure)?|replace(d|ment)|retire(d|ment)|decommission(ed|ing)?|scrap(ped)?|return(ed)?|uninstalled|"
        "(taken )?out service|removed from service|pulled|explant(ed|ation)?|died|death|last (seen|contact|follow ?up)"
    )


_FILLERS = frozenset({"date", "dt", "datetime", "timestamp", "time", "day", "of", "on", "at"})

BEGINNINGS = (Occasion.INSTALLATION, Occasion.BIRTH, Occasion.SUPPLY, Occasion.START)
"""The occasions from which a life may be counted."""


def occasion_of(name: str) -> Occasion | None:
    """Return the occasion that a header names, as "Date of removal" names the end; None if it names none."""
    words = [word.removesuffix("date") for word in bare_words(name) if word not in _FILLERS]
    header = " ".join(words)
    for occasion in Occasion:
        if re.fullmatch(occasion.value, header):
            return occasion
    return None


def name_a_span(names: set[str]) -> bool:
    """Whether some headers name both a beginning and an end."""
    occasions = {occasion_of(name) for name in names}
    return Occasion.END in occasions and not occasions.isdisjoint(BEGINNINGS)
