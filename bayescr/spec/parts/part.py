"""What a part of a model can answer for. The default answers are those of a part that adds nothing."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

from bayescr._numerics import Array
from bayescr.families.backend import Backend, Tensor
from bayescr.spec.declaration import Declaration
from bayescr.spec.model_facts import ModelFacts
from bayescr.spec.parameters.elements import Coords, Element, Variable
from bayescr.spec.parameters.hierarchy import Hierarchy

type Variables = Mapping[str, Variable]


class HazardMultiplier(ABC):
    """A positive function ``m`` of the parameters, and perhaps of age, by which a part multiplies the causes' hazards.

    A subclass is a frozen dataclass of arrays, which compiled code takes as arguments. Its methods use only the
    functions of `xp`, so that they serve every engine.

    Compiled code does not know its arrays' lengths, so it cannot broadcast one that happens to have length one: give
    each array a row for every cause, and make an axis to broadcast along with ``None``.
    """

    changes_with_age: ClassVar[bool] = True
    """If so, a model whose clocks change speed is refused: the mean of ``m`` is one over age, and not over exposure."""

    @abstractmethod
    def coefficients(self, xp: Backend, free: Tensor) -> Tensor:
        """Return all that depends on the unconstrained parameter vector alone. It is worked out once for a vector."""

    @abstractmethod
    def at(self, xp: Backend, coefficients: Tensor, points: Mapping[str, Tensor]) -> tuple[Tensor, Tensor]:
        """Return ``log m`` at some points, and the factor by which ``m`` has multiplied the cumulative hazard by then.

        Both broadcast to (..., cause, point).
        """

    def breaks(self) -> Sequence[float]:
        """Return the ages at which ``m`` is not smooth, where quadrature needs the edge of a panel."""
        return ()


@dataclass(frozen=True)
class Part(ABC):
    """One feature of a model. Every model has each part, and a part that it does not use acts on no cause.

    Attributes
    ----------
    model : Declaration
    """

    model: Declaration

    facts: ClassVar[ModelFacts] = ModelFacts()
    """What stays true of the causes that it acts on. By default nothing does, and no shortcut is taken."""

    argument: ClassVar[str | None] = None
    """The argument of `Model` that switches it on, if one does."""

    point_axes: ClassVar[Mapping[str, str]] = {}
    """For each of its `point_arrays`, the name of the first axis."""

    @abstractmethod
    def acts_on(self, causes: Sequence[int]) -> bool:
        """Whether it bears on the life of a unit that can fail from just these causes."""

    @property
    def is_used(self) -> bool:
        """Whether it bears on the model at all."""
        return self.acts_on(range(len(self.model.causes)))

    def refusal_of_maximum_likelihood(self) -> str:
        """Say why there is no maximum likelihood fit, if its facts deny one."""
        return f"Maximum likelihood does not take the model's part {type(self).__name__}. Use fit()."

    # Its argument.

    def read_argument(self, given: object) -> Hashable:
        """Check what a user gave for its `argument`. Return that as an immutable setting; None if it asks nothing."""
        raise NotImplementedError

    @property
    def setting(self) -> Any:
        """What `read_argument` returned for this model."""
        return dict(self.model.assumptions.settings).get(self.argument or "")

    def as_argument(self) -> object:
        """Write its setting as `Model` takes it, in plain values that a saved fit can hold as JSON."""
        return self.setting

    # Parameters.

    def elements_of(self, cause: int) -> list[Element]:
        """Return the elements that it gives one cause, in the order of their role's dimensions."""
        return []

    def common_elements(self) -> list[Element]:
        """Return the elements that it adds for all causes together."""
        return []

    def axes(self) -> Coords:
        """Return the labels along each dimension that it brings."""
        return {}

    def hierarchies(self, variables: Variables) -> list[Hierarchy]:
        """Return the groups of its elements whose prior has a standard deviation that is itself an element."""
        return []

    def ages_behind(self, element: Element) -> tuple[float, float] | None:
        """Return the stretch of ages that an element describes, if the part makes it a summary of one."""
        return None

    # The likelihood.

    def multiplier(self, variables: Variables, causes: Sequence[int]) -> HazardMultiplier | None:
        """Return what it multiplies the hazards of some causes by, with its arrays in the order of those causes."""
        return None

    def point_arrays(self, log_time: Array) -> dict[str, Array]:
        """Return what its multiplier needs at some ages that no parameter changes, as arrays over (any, point)."""
        return {}

    @property
    def extra_cost(self) -> int:
        """How many more numbers it takes to evaluate one cause's hazard at one point."""
        return 0

    # Words.

    def assumptions(self, masked: bool) -> list[str]:
        """State what it takes as given, even where it is not used, for data that may be `masked`."""
        return []

    def description(self) -> list[str]:
        """Say what the parameters mean under it, for a printed model."""
        return []

    def caveats(self) -> list[str]:
        """Say what a printed model and every printed fit must both say of it."""
        return []
