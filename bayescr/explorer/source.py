"""A model, written as the Python that builds it."""

from collections.abc import Mapping

from bayescr.families import is_built_in
from bayescr.families.family import Family
from bayescr.families.susceptible import law_of
from bayescr.priors.external import ExternalPrior
from bayescr.priors.values import Prior
from bayescr.spec.specification import Specification


def source_of(spec: Specification, spellings: Mapping[Prior, str]) -> str:
    """Write the call of ``Model`` on ``data``. Priors that have a spelling of their own are written so."""
    lines = ["model = bcr.Model(", "    data,"]
    for name, value in spec.arguments().items():
        if value and name == "prior":
            lines += [
                "    prior={",
                *(f"        {key!r}: {_written(x, spellings)}," for key, x in value.items()),
                "    },",
            ]
        elif value:
            lines.append(f"    {name}={_written(value, spellings)},")
    return "\n".join([*lines, ")"])


def _written(value: object, spellings: Mapping[Prior, str]) -> str:
    if isinstance(value, Mapping):
        return f"{{{', '.join(f'{key!r}: {_written(part, spellings)}' for key, part in value.items())}}}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(_written(part, spellings) for part in value)}]"
    if isinstance(value, Family):
        own = "".join(letter if letter.isalnum() else "_" for letter in law_of(value).name)  # the user's own variable
        return repr(value.name) if is_built_in(value) else own if law_of(value) == value else f"bcr.defective({own})"
    if not isinstance(value, Prior) or isinstance(value, ExternalPrior):
        return repr(value)
    settings = ", ".join(_written(setting, spellings) for setting in vars(value).values())
    return spellings.get(value) or f"bcr.{type(value).__name__}({settings})"
