"""The clusterings, by name."""

from cylgeo._util import checks
from cylgeo._util.errors import CylgeoError
from cylgeo._util.names import quoted_names
from cylgeo._util.options import Option, number_or_word
from cylgeo.fit import Fit, Result
from cylgeo.methods._clustering import Clustering
from cylgeo.methods._kmeans import KMeans
from cylgeo.methods._kmeans_of_several import KMeansOfSeveral
from cylgeo.methods._method import Method, Score, clustering_method
from cylgeo.methods._mixture import MIXTURE
from cylgeo.methods._polar_cluster import POLAR_CLUSTER
from cylgeo.prepare import Records

KMEANS = clustering_method(
    "kmeans",
    KMeans,
    title=lambda settings: f"{settings['metric']} k-means",
    options=[
        Option("metric", "geodesic", "geodesic, chordal or euclidean.", checks.metric),
        Option("radius", 1.0, "Weight of the angle, or auto.", checks.radius, "R", from_flag=number_or_word),
        Option("search", "exact", "exact, or coarse: quicker, for large grids.", checks.search),
    ],
    score=Score("silhouette", "silhouette", "mean silhouette", higher_is_better=True, weak_below=0.25),
    task_for_list=KMeansOfSeveral,
)


# The command line imports these for their flags. So they reach the kernels as attributes, such as
# `lloyd.PointsSearch`, which loads numba only when it is used.
CLUSTERINGS = {method.name: method for method in (KMEANS, MIXTURE, POLAR_CLUSTER)}


def clustering_of(fit: Result) -> Method:
    """The method that made a fit."""
    if fit.method not in CLUSTERINGS:
        raise CylgeoError(
            f"A fit is needed here, and this is not one: it was made by {fit.method!r}, and this version "
            f"of cylgeo fits by {quoted_names(CLUSTERINGS)}."
        )
    return CLUSTERINGS[fit.method]


def task_of(fit: Fit, records: Records) -> Clustering:
    """The task that made a fit, to classify or refit `records`. It has room for all the fit's clusters."""
    fit.require_all_clusters()
    fit.require_all_variables()
    method = clustering_of(fit)
    assert method.task is not None  # only a clustering passes as a Fit
    return method.task(records, fit.options | {"k": fit.size, "records": True})
