"""What a fit comes to, in plain sentences.

A finding is a function from a `FindingContext` to some sentences, or to none if it has nothing to say. To add one,
write that function in a file of this folder and list it in `FINDINGS`.
"""

from collections.abc import Callable

from bayescr.plots.bands import FittedResult, answerable
from bayescr.report.findings.context import FindingContext
from bayescr.report.findings.earlier import earlier_data
from bayescr.report.findings.hazard_trends import hazard_trends
from bayescr.report.findings.leading_cause import leading_cause
from bayescr.report.findings.life import b10_life
from bayescr.report.findings.model import assumptions, goodness_of_fit
from bayescr.report.findings.prior import reliance_on_prior

FINDINGS: dict[str, Callable[[FindingContext], str]] = {
    "B10 life": b10_life,
    "Leading cause": leading_cause,
    "Hazards": hazard_trends,
    "Fit": goodness_of_fit,
    "Prior": reliance_on_prior,
    "Earlier data": earlier_data,
    "Assumptions": assumptions,
}
"""Each finding under its heading, in the order of the report."""


def findings_by_topic(result: FittedResult, prob: float, doubts: list[str]) -> dict[str, str]:
    """Return the text of each finding under its heading. The arguments are the attributes of `FindingContext`."""
    context = FindingContext(answerable(result), prob, doubts)
    return {topic: finding(context) for topic, finding in FINDINGS.items()}
