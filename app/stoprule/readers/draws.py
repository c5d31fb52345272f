"""MCMC draws as a table: from arrays, ArviZ's data and NetCDF files, and emcee's samplers."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stoprule.readers.arrays import NUMERIC, read_arrays
from stoprule.readers.errors import TableError, quote
from stoprule.readers.extras import library, seekable
from stoprule.readers.notes import Notes
from stoprule.readers.options import ReadOptions, RowBlock
from stoprule.readers.row_picker import as_text

MOST_COMPRESSION = 1100  # deflate reaches 1,032


@dataclass(frozen=True)
class Draws:
    """A sampler's output."""

    values: NDArray[Any]  # by chain, draw and parameter
    names: list[str]  # of the parameters; or none
    past_warmup: bool = False
    ensemble: bool = False  # the chains are walkers that move together
    divergences: int | None = None


def read_draws(draws: Draws, options: ReadOptions, notes: Notes) -> Iterator[RowBlock]:
    """Each chain is a run. An ensemble is one run, written step by step."""
    chains, length, width = draws.values.shape
    if options.by or options.where or options.skip_lines or options.skip_missing:
        raise TableError("Draws come as whole chains: no rows can be grouped or left out.")
    values = draws.values.swapaxes(0, 1) if draws.ensemble else draws.values
    table = values.reshape(chains * length, width)
    kinds = [table.dtype.kind] * width
    options = replace(options, every_column=True)
    names = draws.names or [f"x[{index}]" for index in range(width)]

    def place(line: int) -> str:
        major, minor = divmod(line - 1, chains if draws.ensemble else length)
        chain, draw = (minor, major) if draws.ensemble else (major, minor)
        return f"Draw {draw + 1} of chain {chain + 1}"

    notes.chains, notes.past_warmup, notes.place = True, draws.past_warmup, place
    for rows in read_arrays(names, kinds, lambda _: [table.T], options, notes, "The array"):
        notes.divergences, notes.late_warnings = draws.divergences, dict
        if draws.ensemble:
            notes.walkers = chains
            yield rows
        else:
            places = np.array([notes.run(f"chain {chain + 1}") for chain in range(chains)])
            yield rows._replace(runs=places[(rows.lines - 1) // length])


def from_variables(
    variables: Mapping[str, NDArray[Any]], labels: Mapping[str, list[list[str]]] | None = None
) -> Draws:
    """From arrays by (chain, draw, ...). An element is named as ArviZ does, as `theta[0]`."""
    names, parts = [], []
    for name, array in variables.items():
        if array.dtype.kind not in NUMERIC or not array.size:
            raise TableError(f"The variable {quote(name)} does not hold real numbers.")
        axes = (labels or {}).get(name) or [list(map(str, range(size))) for size in array.shape[2:]]
        names += [f"{name}[{', '.join(at)}]" if at else name for at in product(*axes)]
        parts.append(array.reshape(*array.shape[:2], -1))
    if len({part.shape[:2] for part in parts}) != 1:
        raise TableError("The variables must all have the same numbers of chains and of draws.")
    return Draws(np.concatenate(parts, axis=2), names)


def from_groups(posterior: Any, sample_stats: Any = None) -> Draws:
    """From the groups of ArviZ's schema, as xarray or h5netcdf gives them."""
    variables, labels, every = {}, {}, posterior.variables
    for name, variable in every.items():
        axes = list(getattr(variable, "dims", None) or getattr(variable, "dimensions", ()))
        if "chain" in axes and "draw" in axes:
            leading = axes.index("chain"), axes.index("draw")
            array = variables[str(name)] = np.moveaxis(_unpacked(variable), leading, (0, 1))
            others = [axis for axis in axes if axis not in ("chain", "draw")]
            labels[str(name)] = [
                list(map(as_text, np.asarray(every[axis][...]) if axis in every else range(size)))
                for axis, size in zip(others, array.shape[2:], strict=True)
            ]
    if not variables:
        raise TableError("No variable has the dimensions 'chain' and 'draw'.")
    diverging = None if sample_stats is None else sample_stats.variables.get("diverging")
    count = None if diverging is None else int(np.count_nonzero(np.asarray(diverging[...])))
    return replace(from_variables(variables, labels), past_warmup=True, divergences=count)


def _unpacked(variable: Any) -> NDArray[Any]:
    """The values, by the CF conventions. Of what xarray has decoded, these attributes are gone."""
    stored, attributes = np.asarray(variable[...]), variable.attrs
    if stored.dtype.kind not in "iuf":
        return stored
    fills = [
        np.ravel(attributes[key]) for key in ("_FillValue", "missing_value") if key in attributes
    ]
    missing = np.any([np.isin(stored, fill) for fill in fills], axis=0)
    if as_text(attributes.get("_Unsigned")) == "true":
        stored = stored.view(stored.dtype.str.replace("i", "u"))
    scale = np.float64(attributes.get("scale_factor", 1))
    return np.where(missing, np.nan, stored * scale + attributes.get("add_offset", 0))


def _check_written(dataset: Any) -> None:
    """HDF5 stores nothing for values that were never written, yet gives them all when asked."""
    if len(shape := getattr(dataset, "shape", None) or ()) > 1:
        count, stored = math.prod(filter(None, shape)), dataset.id.get_storage_size()
        if count * dataset.dtype.itemsize > MOST_COMPRESSION * stored:
            raise TableError(
                f"The variable {quote(dataset.name)} has the shape {shape}, but only {stored:,} "
                "bytes of it were written."
            )


def from_netcdf(chunks: Iterable[bytes]) -> Draws:
    hdf = library("h5py", "netcdf", "an HDF5 or NetCDF file")
    netcdf = library("h5netcdf", "netcdf", "an HDF5 or NetCDF file")
    with seekable(chunks) as source:
        try:
            with hdf.File(source, "r") as file:
                if not isinstance(file.get("posterior"), hdf.Group):
                    raise TableError("The input is an HDF5 file, but has no ArviZ 'posterior'.")
                for dataset in *file["posterior"].values(), file.get("sample_stats/diverging"):
                    _check_written(dataset)
            with netcdf.File(source, "r") as file:
                return from_groups(file["posterior"], file.groups.get("sample_stats"))
        except TableError:
            raise
        except (OSError, ValueError, TypeError, KeyError, RuntimeError, MemoryError) as error:
            raise TableError(f"The HDF5 file cannot be read as NetCDF ({error}).") from None


def from_emcee(sampler: Any) -> Draws:
    """From an `EnsembleSampler` or its backend."""
    if not sampler.iteration:
        raise TableError("The sampler has not been run.")
    values = sampler.get_chain().swapaxes(0, 1)
    names = [f"x[{index}]" for index in range(values.shape[2])]
    for name, places in (getattr(sampler, "parameter_names", None) or {}).items():
        for index, place in enumerate(np.ravel(places)):
            names[place] = f"{name}[{index}]" if np.ndim(places) else name
    return Draws(values, names, ensemble=True)
