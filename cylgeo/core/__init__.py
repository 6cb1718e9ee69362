"""Clustering on the cylinder for bare arrays. Angles are in radians here, and only here."""

from cylgeo.core._public import KMeansResult, distance, frechet_mean, kmeans, mean_direction, silhouette

__all__ = ["KMeansResult", "distance", "frechet_mean", "kmeans", "mean_direction", "silhouette"]
