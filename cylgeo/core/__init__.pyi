from ._public import KMeansResult as KMeansResult
from ._public import MixtureResult as MixtureResult
from ._public import distance as distance
from ._public import frechet_mean as frechet_mean
from ._public import kmeans as kmeans
from ._public import mean_direction as mean_direction
from ._public import mixture as mixture
from ._public import silhouette as silhouette
