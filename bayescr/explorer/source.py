"""A model, written as the Python that builds it."""

from collections.abc import Mapping

from bayescr.families import is_built_in
from bayescr.families.family import Family
from bayescr.families.susceptible import law_of
from bayescr.priors.external import ExternalPrior
from bayescr.priors.values import Prior, hyperparameters
from bayescr.spec.specification import Specification


def source_of(spec: Specification, spellings: Mapping[Prior, str]) -> str:
    """Write the call of ``Model`` on ``data`` and any ``earlier``. A prior in `spellings` is written as it is there."""
    stated = {name: value for name, value in spec.arguments().items() if value and name != "earlier_weight"}
    lines = ["model = bcr.Model(", "    data,"]
    for name, value in stated.items():
        if name == "prior":
            lines += _prior_lines(value, spellings)
        elif name == "earlier":
            lines += ["    earlier=earlier,", f"    earlier_weight={spec.arguments()['earlier_weight']!r},"]
        else:
            lines.append(f"    {name}={_written(value, spellings)},")
    lines.append(")")
    return "\n".join(lines)


def _prior_lines(priors: Mapping[str, object], spellings: Mapping[Prior, str]) -> list[str]:
    entries = [f"        {parameter!r}: {_written(prior, spellings)}," for parameter, prior in priors.items()]
    return ["    prior={", *entries, "    },"]


def _written(value: object, spellings: Mapping[Prior, str]) -> str:
    """Write any argument of `Model`, or anything within one, as a Python expression."""
    if isinstance(value, Mapping):
        entries = [f"{key!r}: {_written(item, spellings)}" for key, item in value.items()]
        return "{" + ", ".join(entries) + "}"
    if isinstance(value, list | tuple):
        items = [_written(item, spellings) for item in value]
        return "[" + ", ".join(items) + "]"
    if isinstance(value, Family):
        return _written_family(value)
    if isinstance(value, Prior) and not isinstance(value, ExternalPrior):
        arguments = [_written(argument, spellings) for argument in hyperparameters(value).values()]
        return spellings.get(value) or f"bcr.{type(value).__name__}({', '.join(arguments)})"
    return repr(value)


def _written_family(family: Family) -> str:
    """Write a built-in family as its name, and a user's own as a variable that is named after it."""
    if is_built_in(family):
        return repr(family.name)
    law = law_of(family)
    variable = "".join(letter if letter.isalnum() else "_" for letter in law.name)
    return variable if law == family else f"bcr.defective({variable})"
