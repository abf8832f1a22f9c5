"""Finding the column roles in tables that count units, and in Nevada charts."""

from bayescr.data.reading import cells
from bayescr.data.reading.column import Column
from bayescr.data.reading.options import LAYOUT_ROLES
from bayescr.data.reading.roles import Roles
from bayescr.data.reading.time_roles import offer_time
from bayescr.data.reading.vocabulary import TOTALS
from bayescr.errors import InputError, listing


def find_count_roles(roles: Roles) -> None:
    """Find the time, the failures and the other counts, in a layout whose rows count units."""
    layout = str(roles.options.layout)
    offer_time(roles)
    if layout == "exposure":
        roles.offer("time", [column for column in roles.unused if column.suggests("exposure")])

    if "survivors" in LAYOUT_ROLES[layout]:
        roles.offer("survivors", _counts_suggesting(roles, "survivors"))
    roles.offer("failures", _counts_suggesting(roles, "failures"))
    if layout == "current-status":
        roles.offer("count", _counts_suggesting(roles, "inspected"))
        roles.offer("count", _counts_suggesting(roles, "count"))
    roles.offer("failures", roles.named_like("count", "perhaps count"))

    if len(roles.columns.get("failures", ())) == 1:
        roles.offer("cause", roles.named_like("cause"))
    elif roles.has("cause"):
        raise InputError("With a column of failures for each cause, there can be no cause= as well.")
    if roles.has("count") and roles.has("survivors") and roles.options.said("survivors"):
        raise InputError("Give the units at risk with count=, or those that left with survivors=, but not both.")

    _require_role(roles, "time")
    _require_role(roles, "failures")
    if layout == "current-status":
        _require_role(roles, "count")


def _counts_suggesting(roles: Roles, hint: str) -> list[Column]:
    """Return the unused columns of whole numbers whose headers give a hint, even if another is likelier."""
    return [column for column in roles.unused if column.suggests(hint) and column.counts is not None]


def _require_role(roles: Roles, role: str) -> None:
    """Ask the user to name the column for a role that the layout needs, if none was found."""
    if roles.has(role):
        return
    names = listing(column.name for column in roles.unused)
    request = f"Say which of the columns {names} is the {role} with {role}="
    if role == "failures":
        request += ", or list one for each cause"
    raise InputError(f"{request}.")


def find_chart_roles(roles: Roles) -> None:
    """Take a Nevada chart's columns by position: the shipment, its quantity, and the returns in each period."""
    columns = roles.table.columns
    periods = [column for column in columns[2:] if not _is_total(column)]
    if not periods:
        raise InputError(
            "A Nevada chart has a column of shipments, one of quantities, and one for each period of returns."
        )
    roles.columns = {"shipment": [columns[0]], "count": [columns[1]], "returns": periods}


def _is_total(column: Column) -> bool:
    first_word = cells.key(column.name).split()[0]
    return first_word in TOTALS
