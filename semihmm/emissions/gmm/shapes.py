"""The shapes in which users give means and covariances, checked and made into a flat pool."""

from typing import Any

import numpy as np

from semihmm.emissions.common.arrays import numbers
from semihmm.emissions.common.parameter import Parameter
from semihmm.errors import SemihmmError


def checked_pool(
    means: Any, variances: Any, covariances: Any, axes: int
) -> tuple[dict[str, Parameter], dict[str, Any]]:
    """The parameters and settings of a pool, from arrays whose first `axes` count Gaussians."""
    if (variances is None) == (covariances is None):
        raise SemihmmError("Give either variances (diagonal or spherical) or covariances (full).")
    centres = numbers(means, "means", (axes, axes + 1))
    shape, scalar = centres.shape[:axes], centres.ndim == axes
    centres = centres.reshape(int(np.prod(shape)), -1)
    if covariances is None:
        form, spreads = _checked_variances(variances, shape, centres.shape[1])
    else:
        form, spreads = "full", _checked_covariances(covariances, shape, centres.shape[1])
    return {"means": Parameter.of(centres), "variances": spreads}, {"form": form, "scalar": scalar}


def _checked_variances(variances: Any, shape: tuple[int, ...], width: int) -> tuple[str, Parameter]:
    given = numbers(variances, "variances")
    if given.shape not in ((), shape, (*shape, width)):
        raise SemihmmError(
            f"variances has the shape {given.shape}; for these means it must be "
            f"{(*shape, width)} (diagonal) or {shape} (spherical)."
        )
    spherical = given.shape == shape
    values = np.broadcast_to(given[..., None] if spherical else given, (*shape, width))
    if (values < 1e-200).any():
        place = np.argwhere(values < 1e-200)[0]
        raise SemihmmError(
            f"Row {place[0]} of variances holds {values[tuple(place)]:g}; it must be positive."
        )
    form = "spherical" if spherical and width > 1 else "diagonal"
    return form, Parameter.of(np.array(values.reshape(-1, width), order="C"))


def _checked_covariances(covariances: Any, shape: tuple[int, ...], width: int) -> Parameter:
    given = numbers(covariances, "covariances")
    if width == 1 and given.shape == shape:
        given = given[..., None, None]
    if given.shape[-2:] != (width, width) or given.shape[:-2] != shape[: given.ndim - 2]:
        raise SemihmmError(
            f"covariances has the shape {given.shape}; for these means it must be "
            f"{(*shape, width, width)}, or {(width, width)} to share one matrix."
        )
    matrices = given.reshape(-1, width, width)
    for number, matrix in enumerate(matrices):
        if not _is_covariance(matrix):
            place = ", ".join(map(str, np.unravel_index(number, given.shape[:-2] or (1,))))
            raise SemihmmError(
                f"covariances[{place}] must be symmetric and positive definite. "
                "If it is singular, add a little to its diagonal."
            )
    sharing = int(np.prod(shape)) // len(matrices)
    owners = np.repeat(np.arange(len(matrices)), sharing)
    parameter = Parameter.of((0.5 * (matrices + matrices.mT))[owners])
    return parameter._replace(groups=owners) if sharing > 1 else parameter


def _is_covariance(matrix: np.ndarray) -> bool:
    try:
        np.linalg.cholesky(0.5 * (matrix + matrix.T))
    except np.linalg.LinAlgError:
        return False
    scales = np.sqrt(matrix.diagonal())
    return bool((abs(matrix - matrix.T) <= 1e-5 * np.outer(scales, scales)).all())


def ragged_sizes(weights: Any) -> np.ndarray | None:
    """The length of each row, if they differ."""
    try:
        sizes = np.array([len(row) for row in weights], dtype=np.int64)
    except TypeError:
        return None
    return sizes if len(set(sizes)) > 1 else None


def padded(values: Any, sizes: np.ndarray) -> Any:
    """Ragged rows filled out with copies of their first component; anything else as it is."""
    found = ragged_sizes(values)
    if found is None:
        return values
    if not np.array_equal(found, sizes) or not sizes.all():
        raise SemihmmError(
            f"The rows have {sizes.tolist()} weights but {found.tolist()} means or variances; "
            "give one for each component, and at least one a row."
        )
    return [[*row, *[row[0]] * (sizes.max() - len(row))] for row in values]
