"""The saved fit: one netCDF file, which ArviZ can open too.

================================  =========================================================================
in the file                       holds
================================  =========================================================================
ArviZ's groups                    the draws, as `Posterior.idata` has them
the group ``life_data``           the rows of the data: see `saved_data`
the group ``earlier_life_data``   the rows of any earlier data, in the same form
the group ``log_time_scales``     the logarithms of the scales, whose values in ``posterior`` can overflow
the attribute ``bayescr``         JSON: the rest of the data, the model (`saved_model`), settings, versions
the attribute ``bayescr_format``  the number below
``bayescr_checksum``              a digest of the JSON, the draws and the rows
================================  =========================================================================

A change to what is written raises `FORMAT`, and the files of every earlier format must still open. Each place that
reads what an earlier format lacks has a comment "Since format N".

======  ==============================================================================================
format  added
======  ==============================================================================================
2       the group ``log_time_scales``; ``running_time``; the ``columns`` of the data's origin; the
        priors `OnQuantile` and `OnCumulativeHazard`
3       ``effects``, ``knots`` and ``assumptions``; a family's ``defective``; pooled covariates
4       ``categories``, the order of a covariate's levels; the priors `OnShares` and `OnAverage`
5       ``ids`` and the array ``id``, for units with histories; ``interactions``, ``reference``,
        ``separate`` and ``missing``; smooth covariates
6       the group ``earlier_life_data``; ``earlier`` and ``earlier_weight``
======  ==============================================================================================
"""

import hashlib
import json
import os
from collections.abc import Mapping, Sequence
from importlib.metadata import version

import numpy as np
import xarray as xr

from bayescr._facade import inner
from bayescr._files import as_path, replacing
from bayescr._numerics import Array
from bayescr._version import __version__
from bayescr.bayes.results.draws import PosteriorDraws
from bayescr.bayes.results.saved_data import decode_data, encode_data
from bayescr.bayes.results.saved_model import decode_model, encode_model
from bayescr.bayes.sampling.chains import Chains
from bayescr.data.lifedata import LifeData
from bayescr.errors import InputError
from bayescr.families.family import Family

FORMAT = 6

_DATA_GROUP = "life_data"
_EARLIER_GROUP = "earlier_life_data"

_LIBRARIES = ("numpy", "scipy", "pymc", "pytensor", "nutpie", "arviz")
"""The libraries whose versions are recorded, beside bayescr's own."""

_LARGEST_UNCOMPRESSED = 1000
_COMPRESSION = {"zlib": True, "complevel": 1}
"""Arrays of more numbers than that are compressed, at zlib's quickest level."""


def save(draws: PosteriorDraws, idata: xr.DataTree, path: str | os.PathLike[str]) -> None:
    """Write a fit. If that fails, a file that was there is left as it was."""
    rows, about_data = encode_data(draws.spec.data.as_given or draws.spec.data)
    row_groups = {_DATA_GROUP: rows}
    about_earlier = None
    earlier = draws.spec.likelihood.earlier
    if earlier is not None:
        row_groups[_EARLIER_GROUP], about_earlier = encode_data(inner(earlier.given).on_its_own())
    description = {
        "data": about_data,
        "earlier": about_earlier,
        **encode_model(draws.spec),
        "settings": {"method": draws.method, **draws.settings},
        "versions": {"bayescr": __version__} | {name: version(name) for name in _LIBRARIES},
    }
    description_json = json.dumps(description)

    groups = {name: node.to_dataset() for name, node in idata.children.items()}
    groups |= row_groups
    log_scales = draws.theta[..., draws.spec.structure.transform.logged]
    if log_scales.size:
        groups["log_time_scales"] = xr.Dataset({"value": (("chain", "draw", "parameter"), log_scales)})

    tree = xr.DataTree.from_dict(groups)
    tree.attrs = {
        "bayescr_format": FORMAT,
        "bayescr": description_json,
        "bayescr_checksum": _checksum(description_json, row_groups, draws.values, log_scales),
    }
    encoding = {
        f"/{group}": {name: dict(_COMPRESSION) for name in _large_arrays(node)} for group, node in tree.children.items()
    }
    with replacing(path) as draft:
        tree.to_netcdf(draft, engine="h5netcdf", encoding=encoding)


def read(path: str | os.PathLike[str], families: Sequence[Family]) -> tuple[LifeData, PosteriorDraws]:
    """Read a fit back, and close the file. `families` are those of the user's own that the model may use."""
    name = repr(str(path))
    if not as_path(path).expanduser().is_file():
        raise InputError(f"There is no file {name}.")
    try:
        with xr.open_datatree(path, engine="h5netcdf", phony_dims="access") as tree:
            _require_known_format(tree, name)
            return _decode(tree, families)
    except InputError:
        raise
    except Exception as error:  # HDF5 and the decoding raise all manner of errors for a damaged file
        raise InputError(f"{name} is damaged, or is not a fit saved by bayescr ({error}).") from None


def _large_arrays(group: xr.DataTree) -> list[str]:
    return [str(name) for name, array in group.data_vars.items() if array.size > _LARGEST_UNCOMPRESSED]


def _require_known_format(tree: xr.DataTree, file_name: str) -> None:
    if "bayescr_format" not in tree.attrs:
        raise InputError(f"{file_name} is a netCDF file, but not a fit saved by bayescr.")
    its_format = tree.attrs["bayescr_format"]
    if its_format > FORMAT:
        raise InputError(
            f"{file_name} has format {its_format}, and this release reads up to {FORMAT}. Upgrade bayescr."
        )


def _decode(tree: xr.DataTree, families: Sequence[Family]) -> tuple[LifeData, PosteriorDraws]:
    """Check an open file against its checksum, and rebuild the data, the model and the draws."""
    description_json = tree.attrs["bayescr"]
    description = json.loads(description_json)
    row_groups = {
        name: tree[name].to_dataset().load() for name in (_DATA_GROUP, _EARLIER_GROUP) if name in tree.children
    }
    values = _parameter_values(tree)
    # Since format 2.
    log_scales = np.asarray(tree["log_time_scales/value"]) if "log_time_scales" in tree.children else np.zeros(0)
    if _checksum(description_json, row_groups, values, log_scales) != tree.attrs["bayescr_checksum"]:
        raise ValueError("its contents do not match its checksum")

    data = decode_data(row_groups[_DATA_GROUP], description["data"])
    about_earlier = description.get("earlier")  # Since format 6.
    earlier = None if about_earlier is None else decode_data(row_groups[_EARLIER_GROUP], about_earlier)
    spec = decode_model(description, inner(data), earlier, families)
    transform = spec.structure.transform
    theta = transform.from_values(values)
    if log_scales.size:
        theta[..., transform.logged] = log_scales

    settings = description["settings"]
    method = settings.pop("method")
    if method == "nuts":
        statistics = {str(name): array.values for name, array in tree["sample_stats"].data_vars.items()}
        draws = PosteriorDraws.from_chains(spec, Chains(spec.structure, theta, statistics, settings))
    else:
        # The model is solved again for its marginals, but the draws that were saved stand.
        draws = PosteriorDraws.from_exact(spec, settings["draws"], settings["seed"])
        draws.theta = theta
    return data, draws


def _parameter_values(tree: xr.DataTree) -> Array:
    """Join the variables of the group ``posterior`` into one (chain, draw, element) array."""
    by_name = [variable.values for variable in tree["posterior"].data_vars.values()]
    flattened = [values.reshape(*values.shape[:2], -1) for values in by_name]
    return np.concatenate(flattened, axis=-1)


def _checksum(description_json: str, row_groups: Mapping[str, xr.Dataset], values: Array, log_scales: Array) -> str:
    """Return a digest of all that a fit is rebuilt from, which is the same on every machine."""
    row_arrays = [rows[name].values for rows in row_groups.values() for name in sorted(map(str, rows))]
    digest = hashlib.sha256(description_json.encode())
    for array in [values, log_scales, *row_arrays]:
        little_endian = array.astype("<f8")
        digest.update(np.nan_to_num(little_endian, nan=-1).tobytes())  # a NaN has many patterns of bits
    return digest.hexdigest()
