"""Keeping the finished replicates of a study in a folder, so that it can go on after an interruption."""

import hashlib
import os
from pathlib import Path

import numpy as np

from bayescr._files import as_path, replacing
from bayescr._version import __version__
from bayescr.priors.serial import to_table
from bayescr.spec.declaration import Assumptions
from bayescr.workbench.replicate_results import ReplicateResults
from bayescr.workbench.study_setup import StudySetup

_TRIAL_TESTS = 3
"""A design is known by this many simulated tests."""

_TRIAL_MULTIPLE = 1.1
"""A question is known by its answers at this multiple of those tests' parameter vectors."""

_FINGERPRINT_LENGTH = 20


class Checkpoint:
    """One study's files in a folder: ``FINGERPRINT-START-STOP.npz`` for each finished range of replicates."""

    def __init__(self, folder: str | os.PathLike[str], setup: StudySetup) -> None:
        self._folder = as_path(folder).expanduser()
        self._fingerprint = fingerprint(setup)
        self._kinds = setup.kinds
        self._folder.mkdir(parents=True, exist_ok=True)

    def load(self, numbers: range) -> ReplicateResults | None:
        """Return the stored results of a range of replicates; None if they are still to do."""
        try:
            with self._path(numbers).open("rb") as file, np.load(file) as archive:
                return ReplicateResults.from_arrays(archive, self._kinds)
        except Exception:  # a missing or damaged file can raise anything
            return None

    def save(self, numbers: range, results: ReplicateResults) -> None:
        """Store the results of a range of replicates, whole or not at all."""
        with replacing(self._path(numbers)) as draft:
            np.savez(draft, **results.to_arrays())  # type: ignore[arg-type]

    def _path(self, numbers: range) -> Path:
        return self._folder / f"{self._fingerprint}-{numbers.start}-{numbers.stop}.npz"


def fingerprint(setup: StudySetup) -> str:
    """Name a study by all that decides its results. Families and questions are functions, known by what they give.

    This hashes a ``repr``. Any change to the order, the containers or the class names in it orphans stored replicates.
    """
    design = setup.design
    theta, tests = design.run(_TRIAL_TESTS, np.random.default_rng(0))
    simulation: list[object] = [design.scheme, design.steps, design.procedure.masking]
    simulation += [theta.tolist(), tests.time.tolist()]
    if design.structure.assumptions != Assumptions():
        simulation.append(design.structure.assumptions)
    if tests.after is not None:
        simulation.append(tests.after.tolist())

    answers = [question.flat(theta * _TRIAL_MULTIPLE).tolist() for question in setup.questions]
    components = setup.example.priors.components
    priors = [(to_table(component.given), component.elements, component.by_default) for component in components]
    settings = (setup.kinds, setup.prob, setup.seed, setup.method, setup.bootstrap)

    description = repr((__version__, tuple(simulation), settings, priors, answers))
    return hashlib.sha256(description.encode()).hexdigest()[:_FINGERPRINT_LENGTH]
