"""The saved fit: ArviZ's groups, a group ``life_data``, and the model as JSON in the attribute ``bayescr``."""

import hashlib
import json
import os
from collections.abc import Sequence
from dataclasses import asdict, replace
from importlib.metadata import version
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayescr import schemes
from bayescr._facade import inner, rewrapped
from bayescr._files import as_path, replacing
from bayescr._numerics import Array
from bayescr._version import __version__
from bayescr.bayes.sampling.chains import Chains
from bayescr.bayes.results.draws import PosteriorDraws
from bayescr.data.labels import outcome_of
from bayescr.data.life_test import LifeTest, Origin
from bayescr.data.lifedata import LifeData
from bayescr.data.row_facts import ROW_KINDS
from bayescr.data.steps import StepStress
from bayescr.errors import InputError
from bayescr.families import BUILT_IN, defective, is_built_in
from bayescr.families.family import Family
from bayescr.families.susceptible import law_of
from bayescr.priors.serial import from_saved_table, to_table
from bayescr.spec.assumptions import as_arguments, assuming
from bayescr.spec.prior.component import PriorComponent
from bayescr.spec.prior.joint_prior import JointPrior
from bayescr.spec.specification import Likelihood, Specification, structure_for

FORMAT = 4
"""Format 2 added the priors on a quantile or a cumulative hazard, the group ``log_time_scales``, and running time.
Format 3 added ``effects``, ``knots``, ``assumptions``, pooled covariates and defective families.
Format 4 added the order of a covariate's categories, and the priors `OnShares` and `OnAverage`."""

_LIBRARIES = ("numpy", "scipy", "pymc", "pytensor", "nutpie", "arviz")


def save(draws: PosteriorDraws, idata: xr.DataTree, path: str | os.PathLike[str]) -> None:
    """Write a fit. If that fails, a file that was there is left as it was."""
    spec, structure, theta = draws.spec, draws.spec.structure, draws.theta
    rows, about_data = _encode_data(spec.data)
    description = json.dumps(
        {
            "data": about_data,
            "families": [
                {"name": law_of(family).name, "built_in": is_built_in(family), "defective": law_of(family) != family}
                for family in structure.families
            ],
            "covariates": structure.covariate_argument(),
            "effects": "hazard" if structure.on_hazard else None,
            "knots": structure.knots,
            "assumptions": as_arguments(structure),
            "prior": [
                {
                    "for": list(map(structure.names.element, f.elements)),
                    "prior": to_table(f.given),
                    "default": f.by_default,
                }
                for f in spec.priors.components
            ],
            "settings": {"method": draws.method, **draws.settings},
            "versions": {"bayescr": __version__} | {name: version(name) for name in _LIBRARIES},
        }
    )
    groups = {name: node.to_dataset() for name, node in idata.children.items()} | {"life_data": rows}
    logs = theta[..., structure.transform.logged]
    if logs.size:  # the scales in the group "posterior" can overflow
        groups["log_time_scales"] = xr.Dataset({"value": (("chain", "draw", "parameter"), logs)})
    tree = xr.DataTree.from_dict(groups)
    tree.attrs = {
        "bayescr_format": FORMAT,
        "bayescr": description,
        "bayescr_checksum": _checksum(description, rows, structure.transform.to_values(theta), logs),
    }
    encoding = {
        f"/{group}": {
            name: {"zlib": True, "complevel": 1} for name, array in node.data_vars.items() if array.size > 1000
        }
        for group, node in tree.children.items()
    }
    with replacing(path) as draft:
        tree.to_netcdf(draft, engine="h5netcdf", encoding=encoding)


def read(path: str | os.PathLike[str], families: Sequence[Family]) -> tuple[LifeData, PosteriorDraws]:
    """Read a fit back, and close the file."""
    name = repr(str(path))
    if not as_path(path).expanduser().is_file():
        raise InputError(f"There is no file {name}.")
    try:
        with xr.open_datatree(path, engine="h5netcdf", phony_dims="access") as tree:
            if "bayescr_format" not in tree.attrs:
                raise InputError(f"{name} is a netCDF file, but not a fit saved by bayescr.")
            if tree.attrs["bayescr_format"] > FORMAT:
                raise InputError(
                    f"{name} has format {tree.attrs['bayescr_format']}, and this release reads up to "
                    f"{FORMAT}. Upgrade bayescr."
                )
            return _decode(tree, families)
    except InputError:
        raise
    except Exception as error:  # HDF5 and the decoding raise all manner of errors for a damaged file
        raise InputError(f"{name} is damaged, or is not a fit saved by bayescr ({error}).") from None


def _decode(tree: xr.DataTree, families: Sequence[Family]) -> tuple[LifeData, PosteriorDraws]:
    about, rows = json.loads(tree.attrs["bayescr"]), tree["life_data"].to_dataset().load()
    draws = [variable.values for variable in tree["posterior"].data_vars.values()]
    values = np.concatenate([part.reshape(*part.shape[:2], -1) for part in draws], axis=-1)
    logs = np.asarray(tree["log_time_scales/value"]) if "log_time_scales" in tree.children else np.zeros(0)
    if _checksum(tree.attrs["bayescr"], rows, values, logs) != tree.attrs["bayescr_checksum"]:
        raise ValueError("its contents do not match its checksum")
    data, own = _decode_data(rows, about["data"]), {law.name: law for law in map(law_of, families)}
    if missing := {family["name"] for family in about["families"] if not family["built_in"]} - set(own):
        raise InputError(
            f"The fit uses your own family {min(missing)!r}, whose code is not saved: pass it in families=[...]."
        )
    laws = [(BUILT_IN if family["built_in"] else own)[family["name"]] for family in about["families"]]
    laws = [
        defective(law) if family.get("defective") else law for law, family in zip(laws, about["families"], strict=True)
    ]
    family = dict(zip(data.causes, laws, strict=True))
    structure = structure_for(inner(data), family, about["covariates"], about.get("effects"))
    structure = assuming(replace(structure, knots=tuple(about.get("knots", ()))), **about.get("assumptions", {}))
    theta = structure.transform.from_values(values)
    if logs.size:
        theta[..., structure.transform.logged] = logs
    elements = {structure.names.element(i): i for i in range(theta.shape[-1])}
    components = [
        PriorComponent.of(
            from_saved_table(entry["prior"]),
            tuple(map(elements.__getitem__, entry["for"])),
            structure,
            entry["default"],
        )
        for entry in about["prior"]
    ]
    spec, settings = (
        Specification(Likelihood(inner(data), structure), JointPrior(structure, tuple(components))),
        about["settings"],
    )
    if settings.pop("method") == "nuts":
        statistics = {str(key): array.values for key, array in tree["sample_stats"].data_vars.items()}
        return data, PosteriorDraws.from_chains(spec, Chains(structure, theta, statistics, settings))
    exact = PosteriorDraws.from_exact(spec, settings["draws"], settings["seed"])
    exact.theta = theta
    return data, exact


def _encode_data(data: LifeTest) -> tuple[xr.Dataset, dict[str, Any]]:
    records, origin = data.records, data.origin
    arrays = {"time": records.time, "count": records.count, "pattern": records.pattern, **records.optional_arrays()}
    columns = {}
    for position, (name, values) in enumerate(records.columns.items()):
        codes, levels = pd.factorize(values) if values.dtype == object else (values, None)
        arrays[f"column_{position}"], columns[name] = codes, None if levels is None else list(levels)
    about = {
        "causes": data.causes,
        "sets": records.sets.tolist(),
        "columns": columns,
        "categories": dict(records.categories),
        "scheme": data.scheme and {"type": type(data.scheme).__name__} | asdict(data.scheme),  # type: ignore[call-overload]
        "steps": data.steps and vars(data.steps),
        "unit": data.unit,
        "running_time": records.running_time,
        "origin": {name: value for name, value in vars(origin).items() if name != "row_names"},
    }
    return xr.Dataset({name: ("row", values) for name, values in arrays.items()}), about


def _decode_data(rows: xr.Dataset, about: dict[str, Any]) -> LifeData:
    outcomes = np.fromiter((outcome_of(candidates, about["causes"]) for candidates in about["sets"]), dtype=object)
    columns = {}
    for position, (name, levels) in enumerate(about["columns"].items()):
        values = rows[f"column_{position}"].values
        columns[name] = values if levels is None else np.array([*levels, None], dtype=object)[values]
    scheme = about["scheme"]
    data = LifeData(
        rows["time"].values,
        outcomes[rows["pattern"].values],
        causes=about["causes"],
        scheme=scheme and getattr(schemes, scheme.pop("type"))(**scheme),
        steps=about["steps"] and StepStress(**about["steps"]),
        covariates=columns,
        unit=about["unit"],
        **{name: rows[name].values for name in ("count", *ROW_KINDS) if name in rows},
    )
    test = replace(inner(data), origin=Origin(**about["origin"] | {"notes": tuple(about["origin"]["notes"])}))
    categories = {name: tuple(levels) for name, levels in about.get("categories", {}).items()}
    records = replace(test.records, categories=categories)
    if about.get("running_time"):
        test = test.with_records(replace(records, running_time=True))
    else:
        test = replace(test, records=records)
    return rewrapped(data, test)


def _checksum(description: str, rows: xr.Dataset, *draws: Array) -> str:
    digest = hashlib.sha256(description.encode())
    for values in [*draws, *(rows[name].values for name in sorted(map(str, rows)))]:
        digest.update(np.nan_to_num(values.astype("<f8"), nan=-1).tobytes())
    return digest.hexdigest()
