"""What the rest of cylgeo needs to know of a method: how to run it, and its result as a flat table."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import xarray as xr

from cylgeo._conventions.directions import compass_point
from cylgeo._util.errors import CylgeoError
from cylgeo._util.options import Option
from cylgeo.engine import Column, run
from cylgeo.fit import STATUSES, Fit, Result, attributes, one_variable
from cylgeo.methods._clustering import CLUSTER, Clustering, label_column
from cylgeo.methods._search_options import ONE_K, SEARCH_OPTIONS, Settings
from cylgeo.prepare import DataOptions, Records


@dataclass(frozen=True)
class Score:
    """The number by which a method chooses k.

    Attributes
    ----------
    variable
        The fit's variable that holds it, along `candidate`.
    name
        A word for it, as in "k chosen by silhouette".
    long_name
        As in "the highest mean silhouette".
    higher_is_better
        Whether the highest wins, or the lowest.
    weak_below
        For a score with an absolute scale, the value below which the clusters overlap. None for one
        whose value means nothing by itself, and is not quoted.
    """

    variable: str
    name: str
    long_name: str
    higher_is_better: bool
    weak_below: float | None = None


@dataclass(frozen=True)
class Method:
    """A way to turn each group of records into a result.

    Attributes
    ----------
    name
        As in `--method`, and in the `method` attribute of its results.
    title
        Names it for a reader, given a result's options: "geodesic k-means".
    options
        Its own options. The data options belong to every method.
    run
        Computes the result from the records and its own settings.
    summary
        Lays a result out as a flat table, with a row for each group and item.
    item
        The dimension along which a result lists what it found: "cluster" for a clustering.
    score
        How it chooses k, if it does.
    scales
        Whether it scales the value, and so takes `standardize` and `transform`.
    takes_list
        Whether `linear` may be a list of names.
    needs_speed
        Whether a record without a speed is left out.
    task
        For a clustering, makes the task that fits groups and that classifies records under a stored fit.
    select
        Gives the records, for a method that needs more of them than `analysis.select_records` gives.
    """

    name: str
    title: Callable[[Settings], str]
    options: tuple[Option, ...]
    run: Callable[[Records, Settings], xr.Dataset]
    summary: Callable[[Result], pd.DataFrame]
    item: str = "cluster"
    score: Score | None = None
    scales: bool = True
    takes_list: bool = False
    needs_speed: bool = False
    task: Callable[[Records, Settings], Clustering] | None = None
    select: Callable[[xr.Dataset, DataOptions, Settings], Records] | None = None


def clustering_method(
    name: str,
    task: type[Clustering],
    *,
    title: str | Callable[[Settings], str],
    options: Sequence[Option] = (),
    score: Score | None = None,
    task_for_list: type[Clustering] | None = None,
    default_k: int | None = None,
) -> Method:
    """The registry's entry for a clustering. It takes its own `options`, and those of every search.

    With a `score`, k may be "auto" or a list: `solve` then tries `self.search.candidates`, writes their
    scores into the row's field `score.variable`, and stores the best. Without one, k is a single number,
    by default `default_k`.
    Only a method with a `task_for_list` takes a list for `linear`.
    """
    one_k = replace(ONE_K, default=default_k or ONE_K.default)
    search_options = SEARCH_OPTIONS if score else (one_k, *SEARCH_OPTIONS[1:])

    def task_for(records: Records, settings: Settings) -> Clustering:
        if task_for_list and records.options.lists_linear:
            return task_for_list(records, settings)
        return task(records, settings)

    def fit_groups(records: Records, settings: Settings) -> xr.Dataset:
        clustering = task_for(records, settings)
        # A list of one name is fitted as that name is, so that it gives the same labels.
        is_list_of_one = records.options.lists_linear and len(records.options.linear) == 1
        fitter = task(records, settings) if is_list_of_one else clustering
        if score and fitter.search.chooses_k and score.variable not in fitter.columns:
            scores = Column(score.long_name, dims=("candidate",))
            fitter.columns = {**fitter.columns, score.variable: scores}
        fitter.warm_up()
        # It moves with its cluster when a user sorts, picks or names them, and so ties each to its labels.
        about = {"long_name": "label of the members", "units": "1"}
        labels = xr.Variable(CLUSTER, fitter.coords["cluster"].astype(np.int16), about)
        fit = clustering.completed(
            run(fitter.with_extras(records), fitter, constants={"cluster_label": labels})
        )
        fit.attrs = attributes(records, name, **settings) | {"cylgeo_format": clustering.stored_format}
        return _drop_spare_clusters(fit)

    return Method(
        name=name,
        title=(lambda settings: title) if isinstance(title, str) else title,
        options=(*options, *search_options),
        run=fit_groups,
        summary=cluster_summary,
        score=score,
        task=task_for,
        takes_list=task_for_list is not None,
        needs_speed=task.needs_speed,
    )


def _drop_spare_clusters(fit: xr.Dataset) -> xr.Dataset:
    """A fit of one series in memory has a known k, so it needs no spare clusters."""
    k = fit["k"]
    if k.dims or k.chunks is not None or int(k) == fit.sizes["cluster"]:
        return fit
    fit = fit.isel(cluster=slice(int(k)))
    if "label" in fit:
        fit["label"].attrs.update(label_column(int(k)).attrs)
    return fit


_MAX_ABSOLUTE_CONTRIBUTION = 1.1
"""The limit on the sum of absolute contributions. It allows for slightly negative readings."""
_CLUSTER_COLUMNS = (
    "mean_direction",
    "mean_linear",
    "n_members",
    "share",
    "contribution",
    "center_direction",
    "center_linear",
    "spread",
)
_OF_EACH_VARIABLE = {"mean_linear": "mean", "center_linear": "center", "contribution": "contribution"}


def flat_table(result: Result, item: str, names: Sequence[str]) -> pd.DataFrame:
    """The named variables, with a row for each group and `item`, after the columns that say which."""
    table = result.table[list(result.variables(names))].compute()
    # A result that was narrowed to one station or window still says which.
    narrowed = [name for name in ("station", "window") if name in table.coords and not table[name].dims]
    index = [*result.group_dims, item]
    if item not in table.dims:
        raise CylgeoError(f"A table needs the {item!r} dimension: select with a list, as in sel({item}=[0]).")
    frame = table.reset_coords()[[*narrowed, *names]].to_dataframe(index).reset_index()
    return frame[[*narrowed, *index, *names]]


def cluster_summary(result: Result) -> pd.DataFrame:
    """A fit with a row for each group and cluster. The usual columns are of the first of listed variables."""
    whole = Fit(result.ds)
    frame = _summary_of_one(Fit(one_variable(whole.ds)))
    for name in whole.linear_names if whole.lists_variables else ():
        own = _summary_of_one(Fit(one_variable(whole.ds, name)))
        for column, prefix in _OF_EACH_VARIABLE.items():
            frame.insert(list(frame).index("k"), free_column(frame, f"{prefix}_{name}"), own[column])
    return frame


def free_column(frame: pd.DataFrame, name: str) -> str:
    """A name for a new column. One that is taken, as by a variable called "linear", gains an underscore."""
    return free_column(frame, name + "_") if name in frame else name


def _summary_of_one(fit: Fit) -> pd.DataFrame:
    of_wind = ["center_speed"] if fit.has_regions else []
    frame = flat_table(fit, "cluster", [*_CLUSTER_COLUMNS, *of_wind, "k", "n_used", "status"])
    # Spare clusters are dropped. A group that was not fitted keeps its rows, to show its status.
    rows_if_unfitted = (int(frame["k"].max()) if len(frame) else 0) or (1 if fit.chose_k else fit.size)
    place = np.arange(len(frame)) % fit.size
    # Where regimes' totals cancel each other, a fraction of their sum has no meaning.
    parts = frame["contribution"].abs().groupby(np.arange(len(frame)) // fit.size).transform("sum")
    frame["contribution"] = frame["contribution"].where(parts <= _MAX_ABSOLUTE_CONTRIBUTION)
    kept = np.where(frame["k"] > 0, frame["center_linear"].notna(), place < rows_if_unfitted)
    frame = frame[kept].reset_index(drop=True)
    frame.insert(list(frame).index("cluster") + 1, "compass", frame["mean_direction"].map(compass_point))
    frame["status"] = [STATUSES[code].replace("_", " ") for code in frame["status"]]
    return frame
