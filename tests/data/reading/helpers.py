"""What the tests of doubts share."""

import ast
import re
import warnings

import bayescr as bcr
from tests.helpers import CASES


def read(source, **options):
    """Return the data, and the warnings that reading them gave."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        data = bcr.read(CASES / f"{source}.csv" if isinstance(source, str) else source, **options)
    return data, [str(warning.message) for warning in caught]


def weibull(data):
    return bcr.Model(data, "weibull").mle().summary()["value"].to_numpy()


def advice_in(doubt):
    """Return each set of options that a warning offers, in its order, ready to be passed to `read`."""
    offers = []
    for clause in re.split(r"; |\. ", doubt):
        options = re.findall(r"(\w+)=('[^']*'|False|-?\d+)", clause)
        if options:
            offers.append({name: ast.literal_eval(value) for name, value in options})
    return offers
