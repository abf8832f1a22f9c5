"""The record of which column has which role. `assignment` fills it in, and the later stages read it."""

from dataclasses import dataclass, field

from bayescr.data.reading.column import Column, Table
from bayescr.data.reading.options import Options
from bayescr.errors import InputError, listing

MOST_COLUMNS_TO_PAIR = 200
"""The search for the two ends of a span tries every pair of columns, which takes too long in a wider table."""


@dataclass
class Roles:
    """The columns of a table, by their roles.

    Attributes
    ----------
    table : Table
    options : Options
    columns : dict
        The columns of each role that has any. Only ``cause``, ``failures`` and ``returns`` can have several.
    flags : bool
        Whether ``cause`` is a true/false column for each cause.
    interval : bool
        Whether ``after`` and ``time`` are the two ends of an interval, either of which may be open.
    surv_codes : bool
        Whether the status is R's 0 to 3, where only the code 3 needs both ``after`` and ``time``.
    """

    table: Table
    options: Options
    columns: dict[str, list[Column]] = field(default_factory=dict)
    flags: bool = False
    interval: bool = False
    surv_codes: bool = False

    def __getitem__(self, role: str) -> Column:
        return self.columns[role][0]

    def get(self, role: str) -> Column | None:
        """Return the column that has a role, or None."""
        return self[role] if self.has(role) else None

    def has(self, *roles: str) -> bool:
        """Whether a column has any of some roles."""
        return any(role in self.columns for role in roles)

    def is_open(self, *roles: str) -> bool:
        """Whether some roles are all undecided: no column has one, and the user has said nothing of them."""
        return not self.options.said(*roles) and not self.has(*roles)

    @property
    def has_spells(self) -> bool:
        """Whether a column identifies the units, and some unit has several rows."""
        return self.has("id") and self["id"].repeats

    @property
    def used(self) -> list[Column]:
        """The columns that have a role."""
        return [column for columns in self.columns.values() for column in columns]

    @property
    def unused(self) -> list[Column]:
        """The columns that have no role, in the table's order."""
        used = self.used
        return [column for column in self.table.columns if column not in used]

    def named_like(self, *hints: str) -> list[Column]:
        """Return the unused columns whose header's likeliest hint is among `hints`."""
        return [column for column in self.unused if column.hint in hints]

    def offer(self, role: str, candidates: list[Column]) -> None:
        """Give a role to its only candidate, and refuse to choose among several.

        Nothing happens if the role is decided already, so callers offer their best candidates first.
        """
        if not candidates or not self.is_open(role):
            return
        if len(candidates) > 1:
            names = listing(column.name for column in candidates)
            advice = f"Say which with {role}="
            if role == "status":
                advice += "; or, if each is true for one cause, list them in cause="
            raise InputError(f"Each of the columns {names} could be the {role}. {advice}.")
        self.columns[role] = candidates

    def account(self) -> dict[str, str | None]:
        """Return each column's role by its header; None for a column that was left alone."""
        role_by_name = {column.name: role for role, columns in self.columns.items() for column in columns}
        return {name: role_by_name.get(name) for name in self.table.names}
