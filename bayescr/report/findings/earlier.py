"""The finding on earlier data: how much they add, and whether the data agree with them."""

from bayescr._display import counted, number
from bayescr.classical.conflict.verdict import agreement_of
from bayescr.report.findings.context import FindingContext


def earlier_data(context: FindingContext) -> str:
    """Say what any earlier data count as beside the data, and whether the two conflict."""
    likelihood = context.spec.likelihood
    earlier = likelihood.borrowed
    if earlier is None:
        return ""
    worth = (
        f"The answers also rest on {counted(earlier.test.n_failures, 'failure')} in earlier data. At the weight "
        f"{earlier.weight:g} those count as {number(earlier.weight * earlier.test.n_failures)}, beside the data's own "
        f"{likelihood.data.n_failures:,}."
    )
    agreement = agreement_of(likelihood)
    if agreement.doubts:
        return f"{worth} The two data sets do not go together: see the warnings."
    if agreement.was_tested:
        return f"{worth} No conflict between the two was found, which with few failures says little."
    return f"{worth} No failure allows the two to be compared, so a conflict would not show."
