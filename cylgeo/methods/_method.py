"""What the rest of cylgeo needs to know of a method. Nothing outside this package knows one by name."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import xarray as xr

from cylgeo._util.options import Option
from cylgeo.engine import Column, run
from cylgeo.fit import Result, attributes
from cylgeo.methods._clustering import CLUSTER, Clustering, label_column
from cylgeo.methods._search_options import ONE_K, SEARCH_OPTIONS, Settings
from cylgeo.methods._summary import cluster_summary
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
    select: Callable[[xr.Dataset, DataOptions], Records] | None = None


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
        fit = clustering.completed(run(fitter.with_extras(records), fitter))
        # It moves with its cluster when a user sorts, picks or names them, and so ties each to its labels.
        about = {"long_name": "label of the members", "units": "1"}
        labels = xr.Variable(CLUSTER, fit["cluster"].values.astype(np.int16), about)
        labels = labels.set_dims(dict(fit["center_direction"].sizes)).copy()
        fit["cluster_label"] = labels if fit["k"].chunks is None else labels.chunk()
        fit.attrs = attributes(records, name, **settings) | {"cylgeo_format": clustering.stored_format}
        return _without_spares(fit)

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


def _without_spares(fit: xr.Dataset) -> xr.Dataset:
    """A fit of one series in memory has a known k, so it needs no spare clusters."""
    k = fit["k"]
    if k.dims or k.chunks is not None or int(k) == fit.sizes["cluster"]:
        return fit
    fit = fit.isel(cluster=slice(int(k)))
    if "label" in fit:
        fit["label"].attrs.update(label_column(int(k)).attrs)
    return fit
