"""What elements and their dimensions are called, in tables, figures and files."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bayescr.spec.parameters.elements import Coords, Element, Variable


@dataclass(frozen=True)
class Names:
    """The names of a parameter vector's `elements`, from the labels along each of the model's `axes`."""

    elements: tuple[Element, ...]
    axes: Coords

    def labels(self, index: int) -> dict[str, str | float]:
        """Return an element's label along each of its dimensions, such as ``{"cause": "seal", "step": 2}``."""
        element = self.elements[index]
        dimensions = (dim for dim in element.role.dimensions if dim in element.position)
        return {dim: self.axes[dim][element.position[dim]] for dim in dimensions}

    def element(self, index: int) -> str:
        """Name an element as tables do, such as ``rate[seal, 2]``."""
        name = self.elements[index].name
        labels = ", ".join(map(str, self.labels(index).values()))
        return f"{name}[{labels}]" if labels else name

    def dimension(self, name: str, dim: str, labels: Sequence[object]) -> str:
        """Name a variable's dimension for a dataset, in which one over only some causes or steps needs its own."""
        is_whole = dim not in self.axes or len(labels) == len(self.axes[dim])
        return dim if is_whole else f"{name}_{dim}"

    def variables(self) -> dict[str, Variable]:
        """Gather the elements of each name into an array over their dimensions."""
        indices_by_name: dict[str, list[int]] = {}
        for index, element in enumerate(self.elements):
            indices_by_name.setdefault(element.name, []).append(index)
        return {name: self._variable(indices) for name, indices in indices_by_name.items()}

    def _variable(self, indices: list[int]) -> Variable:
        labels = [self.labels(index) for index in indices]
        coords: Coords = {dim: list(dict.fromkeys(row[dim] for row in labels)) for dim in labels[0]}
        shape = [len(along_dim) for along_dim in coords.values()]
        return Variable(coords, np.reshape(indices, shape))
