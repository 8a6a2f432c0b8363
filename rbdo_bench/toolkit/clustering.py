"""Weighted k-means. SciPy's takes no weights, and keeps the centres of empty clusters."""

import numpy as np

from ..arrays import Array


def nearest_centre(points: Array, centres: Array) -> Array:
    """Return the index of the centre that is nearest to each point."""
    return np.asarray(np.argmax(points @ centres.T - np.sum(centres**2, axis=1) / 2, axis=1))


def cluster_means(points: Array, weights: Array, labels: Array) -> Array:
    """Return the weighted mean of each cluster that has a point, in the order of the labels."""
    members = (labels == np.unique(labels)[:, None]) * weights
    return np.asarray(members @ points / members.sum(axis=1, keepdims=True))


def k_means(points: Array, weights: Array, labels: Array, sweeps: int) -> Array:
    """Return the labels after `sweeps` of Lloyd's algorithm."""
    for _ in range(sweeps):
        labels = nearest_centre(points, cluster_means(points, weights, labels))
    return labels
