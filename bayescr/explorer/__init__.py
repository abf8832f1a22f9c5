"""The notebook panel. It needs ipywidgets, which is an extra."""

from typing import TYPE_CHECKING

from bayescr.errors import instance
from bayescr.model import Model
from bayescr.questions.result import Wanted

if TYPE_CHECKING:
    from bayescr.explorer.panel import Panel


def explore(model: Model, quantity: Wanted = None) -> "Panel":
    """Return a panel in which to move a model's priors, family and assumptions, and watch an answer move.

    Parameters
    ----------
    model : Model
    quantity : str or callable, optional
        A name, or a function of the posterior such as ``lambda p: p.reliability(500)``. By default, the B10 life.

    Returns
    -------
    ipywidgets.VBox
        Its ``model`` follows the controls, ``posterior`` is that model's, and ``code`` builds both.
    """
    instance("model", model, Model, "a bayescr.Model")
    try:
        import ipywidgets  # noqa: F401
    except ImportError:
        raise ImportError("explore needs ipywidgets: pip install ipywidgets, or run `make notebooks`.") from None
    from bayescr.explorer.panel import Panel

    return Panel(model, quantity)
