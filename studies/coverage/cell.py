"""What every cell of the study has in common."""

import zlib
from dataclasses import astuple, dataclass
from typing import ClassVar

import numpy as np

import bayescr as bcr


@dataclass(frozen=True)
class Cell:
    """One design with one truth. Tests are drawn with NumPy and SciPy, and never by the package itself."""

    quantities: ClassVar[tuple[str, ...]]
    least_coverage: ClassVar[int] = 90

    @property
    def name(self) -> str:
        return "_".join(map(str, astuple(self))).replace(" ", "-")

    def covered(self, rng: np.random.Generator, seed: int) -> list[float]:
        """Simulate a test, and tell for each of `quantities` whether its interval holds the truth."""
        raise NotImplementedError

    def run(self, replicates: int) -> np.ndarray:
        rng = np.random.default_rng(zlib.crc32(self.name.encode()))
        return np.array([self.covered(rng, seed) for seed in range(replicates)])


def holds(quantity: bcr.Quantity, truth: float) -> float:
    """Tell whether the 95% equal-tailed interval holds the truth; of several intervals, the share that do."""
    limits = quantity.interval(kind="eti").values
    return float(np.mean((limits[..., 0] <= truth) & (truth <= limits[..., 1])))


def short_fit(model: bcr.Model, seed: int) -> bcr.Posterior:
    """Run one chain of NUTS, of 1,000 draws."""
    return model.fit(chains=1, seed=seed, tune=300, progress=False)
