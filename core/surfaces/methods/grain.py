"""Learns the ground's grain and roughness, patch by patch.

Real ground has valleys, banks and roads whose direction changes from place to place. Each
patch of samples tries many models: the plane stretched by some ratio in some direction, with
a rough or a smooth kernel. A model is weighted by its restricted likelihood,

    L = −½ (n − 3) log(zᵀ H⁻¹ z) − ½ log |H|,

where H and z are its kernel matrix and the heights with the patch's plane projected out.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Indices, ratio, slices
from ...geometry.boxes import compact_groups, quick_tree
from ...work import Progress, in_parallel

_STRETCHES, _DIRECTIONS = (1.9, 4.0), 8
#: The kernels are −r^1.25 and its square, r^2.5: rougher and smoother than a thin plate.
_ROUGH = 1.25
#: Rows of the share of each in a kernel, and its noise; the least is there against rounding.
_KERNELS = np.array([(1, 0, 3e-5), (0, 1, 1e-5), (0, 1, 3e-3)])
_TEMPERATURE = 1.5  # above 1, as the true ground follows none of the models
_SHARED = 0.3  # the weight of what neighbouring patches have found
_BATCH = 16


class Effort(NamedTuple):
    """How much work each patch does.

    Attributes
    ----------
    samples, places
        How many it learns from, and how many it predicts.
    group
        The most samples that share one patch's centre.
    models
        How many of its likeliest models predict.
    """

    samples: int
    places: int
    group: int
    models: int


def _metrics() -> Floats:
    """For each stretch, which keeps areas, the factors of dx², dx·dy and dy² in r²."""
    stretch = np.append(1, np.repeat(_STRETCHES, _DIRECTIONS))
    angle = np.append(0, np.tile(np.arange(_DIRECTIONS), len(_STRETCHES))) * np.pi / _DIRECTIONS
    cos, sin = np.cos(angle), np.sin(angle)
    along = 1 / stretch
    across = stretch
    return np.column_stack(
        [
            along * cos**2 + across * sin**2,
            2 * (along - across) * cos * sin,
            along * sin**2 + across * cos**2,
        ]
    )


METRICS = _metrics()


def model_kernel(model: Indices, offsets: Floats) -> Floats:
    """The kernel of each of (n,) models at its own (n, …, 2) offsets."""
    shape = (-1,) + (1,) * (offsets.ndim - 2)
    xx, xy, yy = (factor.reshape(shape) for factor in METRICS[model // len(_KERNELS)].T)
    dx, dy = offsets[..., 0], offsets[..., 1]
    rough = np.abs(xx * dx * dx + xy * dx * dy + yy * dy * dy) ** (_ROUGH / 2)
    of_rough, of_smooth, _ = (share.reshape(shape) for share in _KERNELS[model % len(_KERNELS)].T)
    return (of_smooth * rough - of_rough) * rough


class _Patch(NamedTuple):
    """Some patches, each scaled to a radius of one."""

    points: Floats
    heights: Floats
    plane: Floats
    contrasts: Floats


class Grain:
    """The weights of all models around centres a few samples apart.

    Attributes
    ----------
    centres
        Of the patches.
    weights
        (patches, models); the models run through the kernels for one stretch, then the next.
    """

    def __init__(self, points: Floats, values: Floats, effort: Effort, progress: Progress) -> None:
        self._points = points
        self._values = values
        self._effort = effort
        self.centres = np.array(
            [points[group].mean(axis=0) for group in compact_groups(points, effort.group)]
        )
        count = min(effort.samples, len(points))
        distance, self._members = quick_tree(points).query(self.centres, count)
        self._radius = distance[:, -1]
        batches = slices(len(self.centres), _BATCH)
        evidence = np.vstack(list(in_parallel(self._log_likelihoods, batches, progress)))
        evidence -= evidence.max(axis=1, keepdims=True)
        nearby = quick_tree(self.centres).query(
            self.centres, np.arange(min(9, len(self.centres))) + 1
        )[1]
        # A patch that all but rules a model out must not veto it next door.
        evidence += (
            _SHARED * sum(np.maximum(evidence[patch], -20) for patch in nearby.T) / nearby.shape[1]
        )
        self.weights = np.exp((evidence - evidence.max(axis=1, keepdims=True)) / _TEMPERATURE)

    def predict(self, places: Floats, progress: Progress) -> Floats:
        """The weighted mean of the models of all patches near each place; NaN if there is none."""
        count = min(self._effort.places, len(places))
        distance, near = quick_tree(places).query(self.centres, np.arange(count) + 1)
        share = (1 - (distance / self._radius[:, None]) ** 2).clip(0) ** 3

        def predict(some: slice) -> Floats:
            return self._predict(
                some,
                (places[near[some]] - self.centres[some, None]) / self._radius[some, None, None],
            )

        found = np.vstack(list(in_parallel(predict, slices(len(self.centres), _BATCH), progress)))
        total, weight = (
            np.bincount(near.ravel(), w.ravel(), len(places)) for w in (share * found, share)
        )
        return np.where(weight > 0.05, ratio(total, weight), np.nan)

    def _patches(self, some: slice) -> _Patch:
        members = self._members[some]
        points = (self._points[members] - self.centres[some, None]) / self._radius[some, None, None]
        heights = self._values[members, None]
        plane = _plane_terms(points)
        return _Patch(points, heights, plane, np.linalg.qr(plane, "complete")[0][..., 3:])

    def _log_likelihoods(self, some: slice) -> Floats:
        points, heights, _, contrasts = self._patches(some)
        rough = _rough_kernels(points, points, METRICS[None])
        size = contrasts.shape[-1]
        rest = (contrasts.swapaxes(1, 2) @ heights)[..., 0]
        rest = ratio(rest, np.abs(rest).max(axis=1, keepdims=True))
        # With the heights as a last row, one factorisation gives both terms.
        bordered = np.empty((len(points), len(METRICS), len(_KERNELS), size + 1, size + 1))
        parts = _projected(-rough, contrasts), _projected(rough * rough, contrasts)
        for number, (of_rough, of_smooth, noise) in enumerate(_KERNELS.astype(np.float32)):
            bordered[:, :, number, :-1, :-1] = (
                of_rough * parts[0] + of_smooth * parts[1] + noise * np.eye(size, dtype=np.float32)
            )
        bordered[..., -1, :-1] = bordered[..., :-1, -1] = rest[:, None, None]
        bordered[..., -1, -1] = 1e15
        factor = _cholesky(bordered)
        misfit = np.square(factor[..., -1, :-1]).sum(axis=-1) + 1e-30
        volume = np.log(np.diagonal(factor, axis1=-2, axis2=-1)[..., :-1]).sum(axis=-1)
        return (-size / 2 * np.log(misfit) - volume).reshape(len(points), -1)

    def _predict(self, some: slice, places: Floats) -> Floats:
        points, heights, plane, contrasts = self._patches(some)
        model = np.argsort(-self.weights[some], axis=1, kind="stable")[:, : self._effort.models]
        weight = np.take_along_axis(self.weights[some], model, axis=1)
        rough = _rough_kernels(
            np.concatenate([points, places], axis=1), points, METRICS[model // len(_KERNELS)]
        )
        of_rough, of_smooth, noise = (
            _KERNELS[model % len(_KERNELS)].astype(np.float32).transpose(2, 0, 1)[..., None, None]
        )
        kernels = (of_smooth * rough - of_rough) * rough
        among, towards = np.split(kernels, [points.shape[1]], axis=2)

        system = _projected(among, contrasts) + noise * np.eye(contrasts.shape[-1])
        rest = (contrasts.swapaxes(1, 2) @ heights)[:, None]
        factors = contrasts[:, None] @ np.linalg.solve(system, rest)
        factors *= (weight / weight.sum(axis=1, keepdims=True))[..., None, None]
        at_points, at_places = ((part @ factors).sum(axis=1) for part in (among, towards))
        tilt = np.linalg.pinv(plane, 1e-6) @ (heights - at_points)
        return (at_places + _plane_terms(places) @ tilt)[..., 0]


def _plane_terms(points: Floats) -> Floats:
    return np.concatenate([np.ones((*points.shape[:-1], 1)), points], axis=-1)


def _rough_kernels(places: Floats, points: Floats, metrics: Floats) -> Floats:
    """r^1.25 as (patches, metrics, places, points), in single precision for speed."""
    dx, dy = (places[:, :, None, axis] - points[:, None, :, axis] for axis in (0, 1))
    products = np.stack([dx * dx, dx * dy, dy * dy], axis=1).astype(np.float32)
    squared = metrics.astype(np.float32) @ products.reshape(len(points), 3, -1)
    np.log(np.maximum(squared, 1e-12, out=squared), out=squared)
    squared *= np.float32(_ROUGH / 2)
    return np.exp(squared, out=squared).reshape(len(points), -1, *dx.shape[1:])


def _projected(kernels: Floats, contrasts: Floats) -> Floats:
    """The kernel matrices with the plane projected out."""
    basis = contrasts.astype(kernels.dtype)[:, None]
    return np.ascontiguousarray(basis.swapaxes(2, 3)) @ (kernels @ basis)


def _cholesky(matrices: Floats) -> Floats:
    for extra in (0, 1e-3):
        try:
            return np.linalg.cholesky(
                matrices + extra * np.eye(matrices.shape[-1]) if extra else matrices
            )
        except np.linalg.LinAlgError:  # samples so close together that rounding wins
            continue
    return np.linalg.cholesky(matrices + np.eye(matrices.shape[-1]))
