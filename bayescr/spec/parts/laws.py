"""The causes' own lifetime laws, and their parameters."""

from collections.abc import Sequence
from dataclasses import replace

from bayescr.families import EXPONENTIAL
from bayescr.families.family import Family, Parameter
from bayescr.families.susceptible import law_of
from bayescr.spec.model_facts import ModelFacts
from bayescr.spec.parameters.elements import Element
from bayescr.spec.parameters.roles import RATE, role_of
from bayescr.spec.parts.part import Part
from bayescr.spec.parts.steps import Steps


class LifetimeLaws(Part):
    """The families. It acts on the causes that are not exponential, since every fact holds for those that are."""

    facts = ModelFacts(
        constant_conditions=True,
        independent_causes=True,
        has_maximum_likelihood=True,
        concave=True,
        follows_family=True,
        smooth_hazards=True,
        every_unit_fails=True,
    )

    def acts_on(self, causes: Sequence[int]) -> bool:
        """Whether any of the causes is not exponential."""
        return any(self.model.families[cause] != EXPONENTIAL for cause in causes)

    def elements_of(self, cause: int) -> list[Element]:
        """Return the parameters of the cause's family. Under free steps, the time scale has one for each step."""
        family = self.model.families[cause]
        return [element for parameter in family.parameters for element in self._elements(cause, family, parameter)]

    def unit_notes(self) -> list[str]:
        """Say which families depend on the unit of time."""
        names = sorted({family.name for family in self.model.families if not family.scale_family})
        return [f"The {name} law is no scale family: another unit of time gives another model." for name in names]

    def _elements(self, cause: int, family: Family, parameter: Parameter) -> list[Element]:
        """Return the element of one of a family's parameters, or its element in each step and level."""
        role = role_of(parameter)
        sets_time = family.scale_family and role.clock_direction != 0
        # A constant rate is kept as it is, since zero is a value that its estimate can take.
        is_constant_rate = role == RATE and len(family.parameters) == 1
        logged = sets_time and role.support.positive and not is_constant_rate

        steps = Steps(self.model)
        positions = [{"cause": cause}]
        if sets_time and steps.are_free:
            positions = [{"cause": cause, "step": step} for step in range(steps.count)]

        columns = self.model.separate_argument()
        column = columns.get(parameter.name)
        if column is not None:
            role = replace(role, dimensions=(*role.dimensions, column))
            levels = range(len(self.model.groupings[column].tested))
            positions = [{**position, column: level} for position in positions for level in levels]
        spans_shapes = any(columns.get(other.name) not in (None, column) for other in law_of(family).parameters)
        return [
            Element(parameter.name, role, position, (family, parameter), sets_time, logged, column, spans_shapes)
            for position in positions
        ]
