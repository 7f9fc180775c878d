"""Gradient descent on a perceptron's cross entropy, by matrix products and the loops between."""

import numpy as np

from semihmm._jit.kernel import kernel
from semihmm.emissions.perceptron import Perceptron
from semihmm.models.scores import Batch

# The frames that the perceptron sees. Each already spans several cepstra, so they are far apart.
OFFSETS = (0, -12, -8, -4, 4, 8, 12)
BATCH = 256

_WEIGHT_DECAY = 0.3
_MEMORY = 0.99  # of Adam's mean squares


def descend(
    perceptron: Perceptron,
    batch: Batch,
    rows: np.ndarray,
    times: np.ndarray,
    rates: np.ndarray,
    noise: float,
    rng: np.random.Generator,
) -> Perceptron:
    """One step for each of `rates`, on the frames `times[step]`.

    It is Adam without momentum, with decoupled weight decay. `noise` on the inputs, in their
    standard deviations, keeps a small corpus from being memorised.
    """
    width = batch.frames.shape[1]
    centre, scale = perceptron.centre[:width], perceptron.scale[:width]
    recording = np.searchsorted(batch.bounds, times, side="right")[..., None]
    seen = np.clip(
        times[..., None] + OFFSETS, batch.bounds[recording - 1], batch.bounds[recording] - 1
    )
    inputs = np.empty((times.shape[1], len(perceptron.centre)), np.float32)
    # Slices of one long run of noise cost far less than fresh noise for each step.
    drawn = noise * rng.standard_normal(8 * inputs.size, np.float32)
    weights, biases = (
        [each.copy() for each in part] for part in (perceptron.weights, perceptron.biases)
    )
    squares, mass = [np.zeros(each.size, np.float32) for each in weights + biases], 0.0
    for step, rate in enumerate(rates.tolist()):
        own_noise = drawn[rng.integers(7 * inputs.size) :]
        _gather(batch.frames, centre, 1 / scale, seen[step].ravel(), own_noise, inputs.ravel())
        mass = _MEMORY * mass + 1
        factors = np.float32(1 - rate * _WEIGHT_DECAY), np.float32(rate * mass**0.5)
        found = gradients(weights, biases, inputs, rows[times[step]])
        for values, own_squares, gradient in zip(weights + biases, squares, found, strict=True):
            _adam(values.ravel(), own_squares, gradient.ravel(), *factors)
    return perceptron._replace(weights=weights, biases=biases)


def gradients(
    weights: list[np.ndarray], biases: list[np.ndarray], inputs: np.ndarray, targets: np.ndarray
) -> list[np.ndarray]:
    """Those of the summed cross entropy: for each matrix of weights, then for each bias."""
    layers = [inputs]
    for matrix, bias in zip(weights[:-1], biases, strict=False):
        layers.append(layers[-1] @ matrix)
        _rectify(layers[-1], bias)
    errors = layers[-1] @ weights[-1]
    errors += biases[-1]
    by_bias = [np.zeros_like(biases[-1])]
    _softmax_errors(errors, errors.max(axis=1), targets, by_bias[-1])
    by_weight = [layers[-1].T @ errors]
    for depth in range(len(weights) - 1, 0, -1):
        errors = errors @ weights[depth].T
        by_bias.append(np.zeros_like(biases[depth - 1]))
        _pass_back(errors, layers[depth], by_bias[-1])
        by_weight.append(layers[depth - 1].T @ errors)
    return by_weight[::-1] + by_bias[::-1]


@kernel
def _gather(
    frames: np.ndarray,
    centre: np.ndarray,
    gain: np.ndarray,
    times: np.ndarray,
    noise: np.ndarray,
    out: np.ndarray,
) -> None:
    """The frames at `times`, standardised and noisy, end to end."""
    for place, t in enumerate(times):
        frame, own, line = frames[t], noise[place * len(gain) :], out[place * len(gain) :]
        for d in range(len(gain)):
            line[d] = (frame[d] - centre[d]) * gain[d] + own[d]


@kernel
def _rectify(layer: np.ndarray, bias: np.ndarray) -> None:
    for t in range(len(layer)):
        for unit in range(len(bias)):
            layer[t, unit] = np.fmax(layer[t, unit] + bias[unit], np.float32(0))


@kernel(fastmath=True)
def _softmax_errors(
    layer: np.ndarray, peaks: np.ndarray, targets: np.ndarray, totals: np.ndarray
) -> None:
    """Turn each line into its softmax less one at its target, and add the lines to `totals`."""
    number = layer.dtype.type
    for t in range(len(layer)):
        line, peak, total = layer[t], peaks[t], number(0)
        for unit in range(len(line)):
            # exp(x) as exp(x / 64) squared six times. The bound keeps clear of slow subnormals.
            y = np.fmax(line[unit] - peak, number(-25)) * number(1 / 64)
            value = number(1 / 2) + y * (number(1 / 6) + y * number(1 / 24))
            value = number(1) + y * (number(1) + y * value)
            for _ in range(6):
                value *= value
            line[unit] = value
            total += value
        line[targets[t]] -= total
        for unit in range(len(line)):
            line[unit] *= number(1) / total
            totals[unit] += line[unit]


@kernel
def _pass_back(errors: np.ndarray, layer: np.ndarray, totals: np.ndarray) -> None:
    """Keep the errors of the units that were active, and add them to `totals`."""
    for t in range(len(layer)):
        for unit in range(len(totals)):
            errors[t, unit] *= np.float32(layer[t, unit] > 0)
            totals[unit] += errors[t, unit]


@kernel
def _adam(
    values: np.ndarray, squares: np.ndarray, gradient: np.ndarray, kept: float, rate: float
) -> None:
    for i in range(len(values)):
        slope = gradient[i]
        squares[i] = np.float32(_MEMORY) * squares[i] + (slope * slope + np.float32(1e-10))
        values[i] = kept * values[i] - rate * slope / np.sqrt(squares[i])
