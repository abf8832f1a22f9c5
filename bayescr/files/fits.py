"""Opening a saved fit."""

import os
from collections.abc import Sequence

from bayescr.bayes import storage
from bayescr.bayes.chains import Chains
from bayescr.bayes.posterior import Posterior
from bayescr.families.family import Family
from bayescr.model import Model


def load(path: str | os.PathLike[str], families: Sequence[Family] = ()) -> Posterior:
    """Open a fit that `Posterior.save` wrote.

    Parameters
    ----------
    path : path
    families : sequence of Family, optional
        Families of your own that the model used. No code is ever stored in a file.

    Returns
    -------
    Posterior
        It answers every question as the saved one did.
    """
    stored = storage.read(path, Model, families)
    settings = dict(stored.settings)
    if settings.pop("method") == "nuts":
        return Posterior._from_chains(
            stored.model, Chains(stored.model._structure, stored.theta, stored.statistics, settings)
        )
    posterior = Posterior._from_exact(stored.model, settings["draws"], settings["seed"])
    posterior._drawn.append(stored.theta)
    return posterior
