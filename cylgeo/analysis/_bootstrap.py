"""Intervals and stability for the clusters of a fit, by refitting resampled blocks of its records."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from cylgeo._runtime import progress
from cylgeo._runtime.threads import map_threads
from cylgeo._util import checks
from cylgeo._util.arrays import RADIAN, Array, Floats, wrap_angle
from cylgeo._util.errors import CylgeoError
from cylgeo.analysis._align import cheapest_pairing, match
from cylgeo.analysis._recount import recount
from cylgeo.analysis._stored import OTHER_LABELS, gives_other_labels, stored_records
from cylgeo.core.geometry import Points
from cylgeo.core.resampling import MIN_BOOTSTRAP_BLOCKS, block_length, draw_counts, widening
from cylgeo.engine import Column, Group, Row, Task, run, with_interval_columns
from cylgeo.fit import MAP_DIMS, Fit, in_stored_order, in_user_order
from cylgeo.methods import CLUSTER, Clustering, task_of
from cylgeo.prepare import Records, stacked_indexes, with_stacked

ESTIMATES = ("center_direction", "center_linear", "mean_direction", "mean_linear", "share", "contribution")
_CUT = (
    "The fit was cut to some of its records, and intervals need those that gave its centres. Use the whole "
    "fit, select whole groups, as in fit.sel(window=...), or fit these records afresh."
)


class _Bootstrap(Task):
    """Each row starts as the fit's own, and gains the ends of the intervals."""

    activity = "Bootstrapping"

    def __init__(
        self, clustering: Clustering, *, n_boot: int, confidence: float, block: int | None, seed: int
    ) -> None:
        self.clustering = clustering
        self.blank_fit = clustering.blank()
        self.n_boot = n_boot
        self.confidence = confidence
        self.block = block
        self.seed = seed
        self.coords = {dim: each for dim, each in clustering.coords.items() if dim != "candidate"}
        self.from_fit = list(dict.fromkeys([*ESTIMATES, "n_members", *clustering.model_columns]))
        self.columns = {name: clustering.columns[name] for name in self.from_fit}
        self.columns |= with_interval_columns(
            {name: clustering.columns[name] for name in ESTIMATES}, confidence
        )
        self.columns["stability"] = Column("mean Jaccard index with the resampled cluster", dims=CLUSTER)
        self.columns["block"] = Column("time steps in a block", dtype=np.int64, fill=0)

    def fit(self, group: Group, row: Row) -> None:
        if not row["k"]:
            return
        if len(group.linear) != row["n_members"].sum():
            raise CylgeoError(_CUT)
        present = np.flatnonzero(np.isfinite(row["center_direction"]))
        # Whole time steps are drawn, so pooled stations are resampled together, as the weather joins them.
        steps, step_of_record = np.unique(group.extras["time_order"], return_inverse=True)
        n_steps = len(steps)
        influences = self._influences(group, step_of_record, present, row)
        block = min(self.block or block_length(influences, n_steps), max(n_steps // 2, 1))
        row["block"] = block
        measured = group._replace(
            extras={name: each for name, each in group.extras.items() if name != "time_order"}
        )

        def resample(number: int) -> dict[str, Floats]:
            generator = np.random.default_rng([self.seed, number])
            weight = draw_counts(n_steps, block, generator)[step_of_record]
            drawn = np.flatnonzero(weight)
            points = self.clustering.index(measured.only(drawn), weight[drawn])
            draw = self._refit(points, present, row, self.seed + number)
            progress.advance()
            return draw

        with progress.step("Refitting", self.n_boot, "resamples"):
            draws = map_threads(resample, range(self.n_boot), worthwhile=len(group.linear) > 5000)
        row["stability"][present] = np.nan_to_num([draw["jaccard"] for draw in draws]).mean(axis=0)
        factor = widening(n_steps, block, self.confidence)
        for name in ESTIMATES:
            drawn = np.stack([draw[name] for draw in draws], axis=-1)
            for j, *variable in np.ndindex(drawn.shape[:-1]):
                at = (present[j], *variable)
                low, high = self._interval(name, row[name][at], drawn[j, *variable], factor)
                row[f"{name}_low"][at] = low
                row[f"{name}_high"][at] = high

    def _influences(self, group: Group, step_of_record: Array, present: Array, row: Row) -> Iterator[Array]:
        """Series in time whose means are, to first order, each cluster's share, levels and direction.

        Their autocorrelation sets the length of a block.
        """
        theta = group.direction * RADIAN
        z = self.clustering.scaling(row).apply(self.clustering.values(group))
        centers = self.clustering.centers(row)
        labels = self.clustering.classify(theta, z, row)[0]
        for cluster in present:
            is_member = labels == cluster
            rises = z.reshape(len(z), -1)[:, : centers.shape[1] - 1] - centers[cluster, 1:]
            for influence in (1.0, *rises.T, np.sin(theta - centers[cluster, 0])):
                yield np.bincount(step_of_record, is_member * influence)

    def _refit(self, points: Points, present: Array, original: Row, seed: int) -> dict[str, Floats]:
        """From one resample: each estimate, and the Jaccard index, for each of the original clusters."""
        clustering = self.clustering
        new = self.blank_fit.copy()[()]
        if points.size >= len(present):
            scaled = clustering.scale(points, new)
            start = clustering.centers(original, scaled_as=new)[present]
            clustering.refit(scaled, start, original, new, seed)
        if new["k"] < len(present):
            return {name: np.nan * original[name][present] for name in ESTIMATES} | {
                "jaccard": np.nan * present
            }
        new["sums"] = clustering.tally(scaled, points.z, new)
        clustering.finish(new)

        size = len(original["center_direction"])
        before = clustering.labels(points.theta, points.z, original)
        after = clustering.classify(scaled.theta, scaled.z, new)[0]
        crossed = np.bincount(before * size + after, points.weight, size * size).reshape(size, size)
        if clustering.needs_speed:  # regions of the wind are not told apart by their centres' distances
            partner = cheapest_pairing(-crossed[present, : len(present)])
        else:
            new_centers = clustering.centers(new)[: len(present)]
            partner = match(start, new_centers, clustering.metric, float(original["radius"]))
        in_both = crossed[present, partner]
        in_either = crossed.sum(axis=1)[present] + crossed.sum(axis=0)[partner] - in_both
        return {name: new[name][partner] for name in ESTIMATES} | {
            "jaccard": in_both / np.maximum(in_either, 1)
        }

    def _interval(self, name: str, estimate: float, draws: Floats, factor: float) -> Floats:
        """The draws' quantiles about the estimate, widened by `factor`. It always holds the estimate."""
        errors = draws[np.isfinite(draws)] - estimate
        if not len(errors):
            return np.full(2, np.nan)
        is_direction = name.endswith("direction")
        if is_direction:
            errors = (errors + 180) % 360 - 180
        tails = [(1 - self.confidence) / 2, (1 + self.confidence) / 2]
        low, high = np.quantile(errors, tails, method="weibull")
        ends = factor * np.array([min(low, 0), max(high, 0)])
        if is_direction:
            return wrap_angle(estimate + ends.clip(-179.9, 179.9), 360.0)
        is_fraction = name in ("share", "contribution") and draws.min() >= 0 and draws.max() <= 1
        return (estimate + ends).clip(0, 1) if is_fraction else estimate + ends

    def problems(self, table: Array, single: bool) -> dict[str, str]:
        if self.block and (table["block"] * MIN_BOOTSTRAP_BLOCKS > 2 * table["n_used"]).any():
            return {
                "block": f"block={self.block} leaves under five blocks, so intervals are rough: shorten it."
            }
        return {}


def bootstrap(
    ds: xr.Dataset, n_boot: int, confidence: float, block: int | None, seed: int | None
) -> xr.Dataset:
    """See `ds.cyl.bootstrap`."""
    n_boot = checks.integer("n_boot", n_boot, 2)
    seed = checks.seed(seed)
    confidence = checks.confidence(confidence)
    block = None if block is None else checks.integer("block", block)
    original = ds
    ds = in_stored_order(ds)
    fit = Fit(ds)
    fit.require_all_variables()
    # A lazy fit is not read twice for this. Its task refuses one that was cut.
    if "label" in ds and "exclusion" in ds and ds["label"].chunks is None:
        if np.any(recount(ds).get("is_cut", False)):
            raise CylgeoError(_CUT)
        if gives_other_labels(fit):
            raise CylgeoError(OTHER_LABELS)
    records = stored_records(fit)
    records = records.with_extra("time_order", _time_order(records))
    task = _Bootstrap(task_of(fit, records), n_boot=n_boot, confidence=confidence, block=block, seed=seed)
    result = run(task.clustering.with_extras(records), task, fit.variables(task.from_fit))
    result = in_user_order(result.drop_vars(set(task.from_fit) - set(ESTIMATES)), original)
    if fit.lists_variables:
        result = result.assign_coords(ds["variable"].coords)
    result = with_stacked(result.drop_dims(MAP_DIMS, errors="ignore"), stacked_indexes(original))
    return result.assign_attrs(n_boot=n_boot, confidence=confidence, seed=str(seed))


def _time_order(records: Records) -> xr.Variable:
    """For each record, a number that rises with its time."""
    along = records.dims[-1]
    if records.is_dated:
        time = records.coords[str(records.time)]
        if time.ndim > 1 or not time.to_index().is_monotonic_increasing:
            rank = np.unique(time.values, return_inverse=True)[1]
            return xr.Variable(time.dims, rank.reshape(time.shape))
    return xr.Variable(along, np.arange(records.sizes[along]))
