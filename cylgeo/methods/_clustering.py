"""What every clustering shares: scaling, the table of clusters, labels and statuses."""

from __future__ import annotations

import copy
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from cylgeo._util.arrays import RADIAN, Array, Floats, resultant_direction, to_degrees
from cylgeo._util.errors import Alternatives, CylgeoError, Message
from cylgeo.core import geometry
from cylgeo.engine import (
    COUNT_COLUMNS,
    QUALITY_COLUMNS,
    Column,
    Group,
    Row,
    Stream,
    Task,
    add_up,
    describe_left_out,
)
from cylgeo.fit import NOT_CONVERGED, OK, SEE_STATUS, STATUSES, TOO_FEW, flag_attributes
from cylgeo.methods._beyond_memory import LongSeries, first_pass
from cylgeo.methods._search_options import SearchOptions, Settings
from cylgeo.prepare import (
    FEW_RECORDS,
    OUTLIER,
    VALUE_CODE,
    DataOptions,
    Records,
    Scaling,
    scaling_columns,
    transformed,
)

MEMBER_COLUMNS = ("n_members", "share", "contribution", "mean_direction", "mean_linear", "spread")
N_SUMS = 5
"""For each cluster, `geometry.tally` adds up: records, values, cosines, sines and squared distances.

A fit of listed variables adds the total of each, in further columns.
"""


def describe_members(sums: Floats, is_spare: Array) -> dict[str, Floats]:
    """Each of `MEMBER_COLUMNS` as (..., cluster), from the sums. Those of the values may add `variable`."""
    count = sums[..., geometry.COUNT]
    is_listed = sums.shape[-1] > N_SUMS
    total = sums[..., N_SUMS:] if is_listed else sums[..., geometry.TOTAL, None]
    own = slice(None) if is_listed else 0
    cos = sums[..., geometry.COS]
    sin = sums[..., geometry.SIN]
    unless_spare = np.where(is_spare, np.nan, 1)
    grand_total = total.sum(axis=-2, keepdims=True)
    with np.errstate(divide="ignore", invalid="ignore"):
        resultant = np.hypot(cos, sin) / count
        contribution = unless_spare[..., None] * total / np.where(grand_total == 0, np.nan, grand_total)
        return {
            "n_members": count,
            "share": unless_spare * count / count.sum(axis=-1, keepdims=True),
            "contribution": contribution[..., own],
            "mean_direction": to_degrees(resultant_direction(sin, cos, count)),
            "mean_linear": (total / count[..., None])[..., own],
            "spread": np.where(resultant > 1 - 1e-14, 0, np.sqrt(-2 * np.log(resultant))) / RADIAN,
        }


CLUSTER = ("cluster",)
_OUTLIER_DEVIATIONS = 10


def label_column(k: int) -> Column:
    """The variable `label`, for a fit with room for k clusters."""
    meanings = ["unused", *(f"cluster_{j}" for j in range(k))]
    attrs = flag_attributes(meanings, np.int16, first=-1)
    return Column("cluster of the record", dtype=np.int16, fill=-1, attrs=attrs)


def scaled_points(points: geometry.Points, options: DataOptions) -> tuple[geometry.Points, Scaling]:
    """The points with their values transformed and standardized, and the scaling that did it.

    Scaling keeps the order of the values, so the points' index stays valid.
    """
    moments = geometry.moments(transformed(points.z, options.transform), points.weight)
    scaling = Scaling.of(options.transform, options.standardize, *moments)
    return points._replace(z=scaling.apply(points.z)), scaling


def _table_columns(records: Records) -> dict[str, Column]:
    """The variables that every fit has for each group."""
    name = records.described["linear"]["long_name"]
    units = records.described["linear"]["units"]
    scaling = scaling_columns(records.options.transform, units)
    statuses = flag_attributes(STATUSES, np.int8)
    return {
        "center_direction": Column("direction of the centre", "degree", CLUSTER),
        "center_linear": Column(f"{name} at the centre", units, CLUSTER),
        "mean_direction": Column("mean direction of the members", "degree", CLUSTER),
        "mean_linear": Column(name, units, CLUSTER, attrs={"comment": "mean over the members"}),
        "spread": Column("circular standard deviation of the members", "degree", CLUSTER),
        "n_members": Column("number of members", dims=CLUSTER, dtype=np.int64, fill=0),
        "share": Column("fraction of the used records", dims=CLUSTER),
        "contribution": Column(f"fraction of the summed {name}", dims=CLUSTER),
        "inertia": Column("sum of squared distances to the centres, in scaled units"),
        "k": Column("number of clusters", dtype=np.int32, fill=0),
        "radius": Column("weight of the angle against the scaled value"),
        **{key: Column(*description) for key, description in scaling.items()},
        "n_iter": Column("steps of the winning start", dtype=np.int32, fill=0),
        **COUNT_COLUMNS,
        "status": Column("outcome of the fit", dtype=np.int8, fill=TOO_FEW, attrs=statuses),
        **QUALITY_COLUMNS,
    }


class Clustering(Task):
    """The task of a method that clusters. A subclass must write `solve`; the rest has defaults.

    A `row` is one group's line of the fit's table: `solve` writes the model into it, and `classify` reads
    it back. Inside, angles (`theta`) are radians and values (`z`) are scaled. The row is in degrees and
    the data's own units.

    Attributes
    ----------
    settings
        The method's own options, by name.
    search
        The options that every clustering has: `k`, `n_init`, `max_iter`, `seed` and `records`.
    model_columns
        What `classify` needs of a row, and so what `predict` takes from a stored fit.
    stored_format
        The oldest format that can hold the fit.
    needs_speed
        Whether each record must have a speed, in `Group.extras`.
    """

    activity = "Fitting"
    model_columns: tuple[str, ...] = ("center_direction", "center_linear", "radius", "offset", "scale", "k")
    stored_format = 1
    needs_speed = False
    skips_unused = True
    _of_values: int | slice = 1
    """Where a centre holds its values, after its angle."""

    def __init__(self, records: Records, settings: Settings) -> None:
        self.settings = settings
        self.search = SearchOptions.among(settings)
        self.options = records.options
        self.n_groups = math.prod(records.sizes[dim] for dim in records.group_dims) * len(
            records.cells.ranges
        )
        most = max(self.search.candidates)
        self.coords = {"cluster": np.arange(most)}
        if self.search.chooses_k:
            self.coords |= {"candidate": np.array(self.search.candidates)}
        self.columns = _table_columns(records)
        self.scratch_fields = {"n_distinct": (np.int64, ()), "sums": (np.float64, (most, N_SUMS))}
        self.keeps_records = self.search.records
        self.per_record = {"label": label_column(most)} if self.search.records else {}

    # What a method defines.

    def solve(self, points: geometry.Points, row: Row) -> None:
        """Fit one group's scaled points, and pass the centres to `store`."""
        raise NotImplementedError

    def classify(self, theta: Floats, z: Floats, row: Row) -> tuple[Array, Floats]:
        """Each point's cluster, by default the nearest, and its squared distance to it. NaN gets -1."""
        return geometry.assign(theta, z, self.centers(row), self.metric, float(row["radius"]))

    def refine(self, series: LongSeries, row: Row) -> None:
        """Take the model that `solve` found on `series.sample` to its optimum on all the records.

        Only a series beyond the memory budget comes here. By default the sample's model is kept.
        """

    def refit(self, points: geometry.Points, start: Floats, original: Row, row: Row, seed: int) -> None:
        """Fit a bootstrap resample with the k of the `original` fit.

        `start` holds that fit's centres in the resample's scaling. By default `solve` uses new starts.
        """
        fixed = copy.copy(self)
        fixed.search = replace(self.search, k=len(start), seed=seed)
        fixed.solve(points, row)

    @property
    def metric(self) -> str:
        """The distance under which centres are compared."""
        return self.settings.get("metric", "geodesic")

    @staticmethod
    def with_extras(records: Records) -> Records:
        """The records with any further `Group.extras` that fitting them needs."""
        return records

    def warm_up(self) -> None:
        """Called once before a fit, for any slow preparation that can run in parallel with it."""

    def completed(self, fit: xr.Dataset) -> xr.Dataset:
        """The fit as its user gets it, from the variables that the engine made."""
        return fit

    # Between records, a row and scaled points.

    def values(self, group: Group) -> Floats:
        """The records' values, as `scaling` takes them."""
        return group.linear

    def index(self, group: Group, weight: Floats | None = None) -> Any:
        """The distinct points among the used records, unscaled."""
        return geometry.index_points(group.direction, group.linear, weight, factor=RADIAN)

    def labels(self, theta: Floats, values: Floats, row: Row) -> Array:
        """The clusters of points whose `values` are not scaled yet."""
        return self.classify(theta, self.scaling(row).apply(values), row)[0]

    def store(
        self,
        row: Row,
        centers: Floats,
        radius: float = 1.0,
        n_iter: int = 0,
        converged: bool = True,
        *,
        keep_order: bool = False,
    ) -> None:
        """Write centres, as (k, 2) of `theta` and `z`, into the row, numbered from the highest `z` down.

        A method that has ordered them itself, with other parameters to match, passes `keep_order`.
        """
        if not keep_order:
            centers = centers[np.argsort(-centers[:, 1], kind="stable")]
        k = len(centers)
        row["k"] = k
        row["center_direction"][:k] = [to_degrees(angle) for angle in centers[:, 0].tolist()]
        row["center_linear"][:k] = self.scaling(row).undo(centers[:, self._of_values])
        row["radius"] = radius
        row["n_iter"] = n_iter
        row["status"] = OK if converged else NOT_CONVERGED

    def centers(self, row: Row, scaled_as: Row | None = None) -> Floats:
        """The row's centres as `theta` and `z`, in its own scaling or another row's.

        Spare clusters are NaN, and so never nearest.
        """
        scaling = self.scaling(row if scaled_as is None else scaled_as)
        return np.column_stack([row["center_direction"] * RADIAN, scaling.apply(row["center_linear"])])

    def scaling(self, row: Row) -> Scaling:
        return Scaling(self.options.transform, float(row["offset"]), float(row["scale"]))

    def scale(self, points: geometry.Points, row: Row) -> geometry.Points:
        """Scale the points, and store their scaling in the row."""
        points, scaling = scaled_points(points, self.options)
        row["offset"] = scaling.offset
        row["scale"] = scaling.scale
        return points

    def tally(self, points: Sequence[Floats], values: Floats, row: Row) -> Floats:
        """The sums of each cluster, over points given as `theta`, `z` and weight, with unscaled `values`."""
        theta, z, weight = points[:3]

        def classify_part(part: slice) -> tuple[Array, Floats]:
            return self.classify(theta[part], z[part], row)

        return geometry.tally(theta, values, weight, classify_part, len(row["sums"]))

    # What the engine calls.

    def fit(self, group: Group, row: Row) -> None:
        self._fit_points(self.index(group), row)

    def _fit_points(self, points: geometry.Points, row: Row) -> None:
        row["n_distinct"] = points.size
        if points.size >= min(self.search.candidates):
            scaled = self.scale(points, row)
            self.solve(scaled, row)
            row["sums"] = self.tally(scaled, points.z, row)

    def fit_stream(self, stream: Stream, row: Row) -> None:
        overview = first_pass(stream, self.options, self.search.seed, self.values, index=True)
        if overview.points is not None:  # the records repeat so often that the distinct ones fit in memory
            self._fit_points(overview.points, row)
            return
        scaling = Scaling.of(self.options.transform, self.options.standardize, *overview.moments[0])
        row["offset"] = scaling.offset
        row["scale"] = scaling.scale
        scaling = self.scaling(row)
        z = scaling.apply(overview.sample.linear)
        sample = geometry.index_points(overview.sample.direction * RADIAN, z)
        self.solve(sample, row)
        self.refine(LongSeries(stream, self.values, scaling, sample, overview.n_used), row)
        self.tally_stream(stream, row)

    def tally_stream(self, stream: Stream, row: Row) -> None:
        """Write the row's sums, in one pass over a series beyond memory."""
        model = row.copy()  # each pass writes its counts into the row itself

        def tally_piece(group: Group) -> Floats:
            values = self.values(group)
            z = self.scaling(model).apply(values)
            return self.tally((group.direction * RADIAN, z, np.ones(len(z))), values, model)

        row["sums"] = stream.reduce(tally_piece, add_up)

    def finish(self, table: Array) -> None:
        """Turn the clusters' sums into their means, spreads and shares, for many rows at once."""
        sums = table["sums"]
        for name, values in describe_members(sums, np.isnan(table["center_direction"])).items():
            table[name] = values
        table["inertia"] = np.where(table["k"] > 0, sums[..., geometry.COST].sum(axis=-1), np.nan)
        self._flag_outlying_clusters(table)

    def _flag_outlying_clusters(self, table: Array) -> None:
        """Set the outlier warning for a cluster of a few records over ten standard deviations out."""
        count = table["n_members"]
        is_tiny = (count > 0) & (count <= FEW_RECORDS)
        if not (self.options.standardize and is_tiny.any()):
            return
        for at in map(tuple, np.argwhere(is_tiny)):
            scaling = self.scaling(table[at[:-1]])
            mean = np.atleast_1d(table["mean_linear"][at])
            z = scaling.apply(mean)
            farthest = np.abs(z).argmax()
            evidence = table["evidence"][at[:-1]]
            if abs(z[farthest]) > _OUTLIER_DEVIATIONS and np.isnan(evidence[[VALUE_CODE, OUTLIER], 0]).all():
                evidence[OUTLIER, :2] = mean[farthest], scaling.undo(z / 2)[farthest]

    def label(self, group: Group, row: Row) -> Mapping[str, Array]:
        if not row["k"]:
            return {}
        return {"label": self.labels(group.direction * RADIAN, self.values(group), row)}

    def problems(self, table: Array, single: bool) -> dict[str, str]:
        if not self.fits:
            return {}
        fewest = min(self.search.candidates)
        unfitted = int((table["status"] == TOO_FEW).sum())
        unconverged = int((table["status"] == NOT_CONVERGED).sum())
        if single and unfitted:
            raise _unfitted_error(table.ravel()[0], fewest, self.options.linear, self.remedy_for_missing())
        sentences = []
        if unfitted:
            which = self._some_groups(unfitted, table)
            sentences.append(Message("{} could not be fitted: too few records for {k}.", which, k=fewest))
        if unconverged:
            which = "The fit" if single else self._some_groups(unconverged, table)
            option = Alternatives("max_iter", Message("{max_iter}", max_iter=...))
            cause = Message("{} did not converge in {max_iter} steps:", which, max_iter=self.search.max_iter)
            sentences += [cause, Message("raise {}.", option)]
        return {"status": Message.joined(sentences) + SEE_STATUS} if sentences else {}

    def _some_groups(self, count: int, table: Array) -> str:
        """A count of groups in words. The `table` of one chunk does not count the other chunks."""
        at_least = "At least " if table.size < self.n_groups else ""
        return f"{at_least}{count:,} of {self.n_groups:,} groups"

    def remedy_for_missing(self) -> str:
        """What to tell the user when no record can be used, and most are missing."""
        return "Check that the direction, the value and the speed are recorded at the same times."


def _unfitted_error(row: Row, k: int, linear: str, if_missing: str) -> CylgeoError:
    """The error for a series with fewer than k distinct points: where its records went, and what to do."""
    used = row["n_used"]
    distinct = row["n_distinct"]
    reasons = {name[2:].replace("_", " "): row[name] for name in COUNT_COLUMNS if name != "n_used"}
    left_out = describe_left_out(row)
    account = f"Of {used + sum(reasons.values()):,} records, {used:,} are usable; left out: {left_out}."
    if used:
        cause = Message("{k} is more than the {} distinct points. {}", distinct, account, k=k)
        return CylgeoError(cause, Message("Choose {k} or fewer.", k=int(distinct)))
    set_tz = Alternatives("set tz", Message("set {tz}", tz=...))
    remedy = {
        "not sampled": Message(
            "No record is within 30 minutes of the daily time: choose another, or {}.", set_tz
        ),
        "calm": Message("Lower calm, or turn the filter off with {calm}.", calm=None),
        "invalid": Message("Directions must be from 0 to 360 degrees, or from -180 with {wrap}.", wrap=True),
        "missing": if_missing,
    }
    sampled = {reason: count for reason, count in reasons.items() if reason != "not sampled" and count}
    main = max(sampled, key=lambda reason: sampled[reason], default="not sampled")
    return CylgeoError(f"{linear!r} cannot be fitted. {account}", remedy[main])
