"""The call that people type, with every default, on a grid: against scikit-learn doing the same."""

import numpy as np
from sklearn.cluster import KMeans
from sklearn.metrics import silhouette_score

from benchmarks.common import duration, embedded, fastest, seconds
from reproduce import Table, real_file


def choose_k(points):
    fits = [KMeans(k, n_init=50, random_state=0).fit(points) for k in range(2, 7)]
    return 2 + np.argmax(
        [silhouette_score(points, fit.labels_, sample_size=5000, random_state=0) for fit in fits]
    )


def main():
    if (ds := real_file("era5_nain.nc")) is None:
        return
    ds = ds[["u10", "v10"]].load()
    u, v = (ds[name].values.reshape(ds.sizes["time"], -1).T for name in ds)
    speed = np.hypot(u, v)
    cells = list(map(embedded, np.degrees(np.arctan2(-u, -v)), speed, speed))
    theirs, _ = fastest(lambda: [choose_k(points) for points in cells], repeats=1)
    calls = [lambda way=way: ds.cyl.kmeans(linear="speed", search=way) for way in ("exact", "coarse")]
    ours, coarse = seconds(*calls, repeats=9)
    table = Table("The default call", "work", "cylgeo", "scikit-learn", "faster by")
    work = f"{len(cells)} ERA5 cells of {ds.sizes['time']:,} hours"
    table.row(work, duration(ours), duration(theirs), f"**{theirs / ours:.0f}×**")

    def objectives(way):
        return np.array([ds.cyl.kmeans(linear="speed", k=k, search=way).inertia for k in range(2, 7)])

    excess = objectives("coarse") / objectives("exact") - 1
    same_k = calls[0]().k == calls[1]().k
    table = Table(
        '`search="coarse"`', "time", "faster than the default by", "most excess objective", "same k"
    )
    agreeing = f"{int(same_k.sum())} of {same_k.size} cells"
    table.row(
        duration(coarse), f"**{ours / coarse:.1f}×**", f"{excess.max():.3%}, in {excess.size} fits", agreeing
    )
