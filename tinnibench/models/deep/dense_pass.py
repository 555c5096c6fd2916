"""One pass of Adam over a `Dense` network, compiled. Its steps are so small that torch's own cost dwarfs them.

All parameters lie in one vector: for each hidden layer the weights, the biases and the batch norm's scale
and shift; then the output layer's weights and biases.
"""

import numpy as np

from tinnibench._support.arrays import Array
from tinnibench._support.compiled import kernel

_BETA_1, _BETA_2, _EPSILON = 0.9, 0.999, 1e-8
_NORM_MOMENTUM, _NORM_EPSILON = 0.1, 1e-5
_TINY = 1e-20  # smaller values become 0: subnormal numbers are a hundred times slower


@kernel
def _normalise(values: Array, running: Array) -> tuple[Array, Array]:
    """The batch-normalised values and 1 / SD; updates (2, units) running means and variances."""
    rows, units = values.shape
    mean, variance = np.zeros(units, np.float32), np.zeros(units, np.float32)
    for row in range(rows):
        for unit in range(units):
            mean[unit] += values[row, unit] / np.float32(rows)
    for row in range(rows):
        for unit in range(units):
            variance[unit] += (values[row, unit] - mean[unit]) ** 2 / np.float32(rows)
    inverse, found = np.float32(1) / np.sqrt(variance + np.float32(_NORM_EPSILON)), np.empty_like(values)
    for unit in range(units):
        running[0, unit] += _NORM_MOMENTUM * (mean[unit] - running[0, unit])
        running[1, unit] += _NORM_MOMENTUM * (variance[unit] * rows / (rows - 1) - running[1, unit])
    for row in range(rows):
        for unit in range(units):
            found[row, unit] = (values[row, unit] - mean[unit]) * inverse[unit]
    return found, inverse


@kernel
def _linear(values: Array, parameters: Array, units: int, floor: float) -> Array:
    size = units * values.shape[1]
    found: Array = np.dot(values, parameters[:size].reshape(units, -1).T)
    for row in range(len(found)):
        for unit in range(units):
            found[row, unit] = max(found[row, unit] + parameters[size + unit], np.float32(floor))
    return found


@kernel
def _linear_back(error: Array, values: Array, parameters: Array, gradient: Array) -> Array:
    units, size = error.shape[1], error.shape[1] * values.shape[1]
    np.dot(error.T, values, gradient[:size].reshape(units, -1))
    for row in range(len(error)):
        for unit in range(units):
            gradient[size + unit] += error[row, unit]
    found: Array = np.dot(error, parameters[:size].reshape(units, -1))
    return found


@kernel
def _gradient(
    values: Array,
    y: Array,
    weights: Array,
    sizes: Array,
    parameters: Array,
    running: Array,
    keep: Array,
    gradient: Array,
) -> float:
    """Fills `gradient` for one batch, without the penalty, and returns the loss. `keep` is dropout's mask."""
    rows, saved = len(values), []
    starts, first_units = np.zeros(len(sizes), np.int64), np.zeros(len(sizes), np.int64)
    for layer in range(1, len(sizes) - 1):
        units, at, unit_at = sizes[layer], starts[layer], first_units[layer]
        scale = at + units * (sizes[layer - 1] + 1)
        active = _linear(values, parameters[at:], units, 0.0)
        normal, inverse = _normalise(active, running[:, unit_at : unit_at + units])
        saved.append((values, active, normal, inverse))
        values, gains, shifts = np.empty_like(normal), parameters[scale:], parameters[scale + units :]
        for row in range(rows):
            mask = keep[row, unit_at:]
            for unit in range(units):
                values[row, unit] = (normal[row, unit] * gains[unit] + shifts[unit]) * mask[unit]
        starts[layer + 1], first_units[layer + 1] = scale + 2 * units, unit_at + units
    at = starts[-1]
    error, loss = _linear(values, parameters[at:], sizes[-1], -np.inf), 0.0
    for row in range(rows):
        top, total = error[row].max(), 0.0
        for unit in range(sizes[-1]):
            total += np.exp(error[row, unit] - top)
        loss += weights[row] * (np.log(total) + top - error[row, y[row]]) / rows
        for unit in range(sizes[-1]):
            error[row, unit] = (np.exp(error[row, unit] - top) / total - (unit == y[row])) * weights[row] / rows
    gradient[:] = 0
    error = _linear_back(error, values, parameters[at:], gradient[at:])
    for layer in range(len(sizes) - 2, 0, -1):
        inputs, output, standard, spread = saved[layer - 1]
        units, at, unit_at, share = sizes[layer], starts[layer], first_units[layer], np.float32(1 / rows)
        scale = at + units * (sizes[layer - 1] + 1)
        gains, of_gains, of_shifts = parameters[scale:], gradient[scale:], gradient[scale + units :]
        for row in range(rows):
            mask = keep[row, unit_at:]
            for unit in range(units):
                error[row, unit] *= mask[unit]
                of_gains[unit] += error[row, unit] * standard[row, unit]
                of_shifts[unit] += error[row, unit]
        for row in range(rows):
            for unit in range(units):
                centred = error[row, unit] - (of_shifts[unit] + standard[row, unit] * of_gains[unit]) * share
                error[row, unit] = centred * gains[unit] * spread[unit] * np.float32(output[row, unit] > 0)
        error = _linear_back(error, inputs, parameters[at:], gradient[at:])
    return loss


@kernel
def _adam(parameters: Array, gradient: Array, moments: Array, penalties: Array, rate: float, step: int) -> None:
    size, correction = np.float32(rate / (1 - _BETA_1**step)), np.float32(1 / np.sqrt(1 - _BETA_2**step))
    zero, tiny = np.float32(0), np.float32(_TINY)
    for i in range(len(parameters)):
        value = parameters[i]
        slope = (
            gradient[i]
            + penalties[0, i] * (np.float32(value > 0) - np.float32(value < 0))
            + penalties[1, i] * (value + value)
        )
        first = np.float32(_BETA_1) * moments[0, i] + np.float32(1 - _BETA_1) * slope
        second = np.float32(_BETA_2) * moments[1, i] + np.float32(1 - _BETA_2) * slope * slope
        moments[0, i], moments[1, i] = (
            first if abs(first) > tiny else zero,
            second if second > tiny * np.float32(1e-10) else zero,
        )
        value -= size * first / (np.sqrt(second) * correction + np.float32(_EPSILON))
        parameters[i] = value if abs(value) > tiny else zero


@kernel
def one_pass(
    examples: tuple[Array, Array, Array],
    edges: Array,
    keep: Array,
    sizes: Array,
    state: tuple[Array, Array, Array, Array],
    rate: float,
    steps: int,
) -> float:
    """The mean loss. `examples` are shuffled, and `edges` cut them into batches; `steps` were taken before.

    `state` is the parameters, their (2, parameters) L1 and L2 factors, Adam's moments and the running statistics.
    """
    (values, y, weights), (parameters, penalties, moments, running) = examples, state
    gradient, loss = np.empty_like(parameters), 0.0
    for batch in range(len(edges) - 1):
        a, b = edges[batch], edges[batch + 1]
        loss += _gradient(values[a:b], y[a:b], weights[a:b], sizes, parameters, running, keep[a:b], gradient)
        _adam(parameters, gradient, moments, penalties, rate, steps + batch + 1)
    return loss / (len(edges) - 1)
