"""One pass of Adam over a `Dense` network, compiled. Its steps are so small that torch's overhead dwarfs them.

All parameters lie in one vector, in torch's order: for each hidden layer the (units, inputs) weights, the biases and
the batch norm's scales and shifts; then the output layer's weights and biases. A gradient has the same layout. A
kernel for one layer gets both vectors from that layer's start on.

Values are (rows, units) in float32. An `error` is the loss's derivative with respect to such values. `keep` is
dropout's (rows, hidden units) mask, for all hidden layers side by side: 0 for a dropped unit, else 1 / (1 - dropout).
"""

from typing import NamedTuple

import numpy as np

from tinnibench._support.arrays import Array
from tinnibench._support.compiled import kernel

# torch's defaults for Adam and for batch norm
_BETA_1 = 0.9
_BETA_2 = 0.999
_EPSILON = 1e-8
_NORM_MOMENTUM = 0.1
_NORM_EPSILON = 1e-5

_TINY = 1e-20  # smaller values become 0: subnormal numbers are a hundred times slower
_SECOND_MOMENT_FACTOR = 1e-10  # squared gradients are far smaller, and become 0 only below this much of _TINY


class DenseState(NamedTuple):
    """A network in training, as arrays that the kernels change in place."""

    sizes: Array
    """The numbers of inputs, of units in each hidden layer, and of classes."""
    parameters: Array
    penalties: Array
    """(2, parameters): each parameter's L1 and L2 factors."""
    moments: Array
    """(2, parameters): Adam's first and second moments."""
    running: Array
    """(2, hidden units): the batch norms' running means and variances."""


class _LayerValues(NamedTuple):
    """What the forward pass through a hidden layer leaves for the backward pass."""

    inputs: Array
    activations: Array
    normalised: Array
    inverse_sd: Array


@kernel
def _linear(inputs: Array, parameters: Array, units: int, floor: float) -> Array:
    """Apply a linear layer, and raise its outputs to at least `floor`. A floor of 0 is a ReLU."""
    bias_start = units * inputs.shape[1]
    outputs: Array = np.dot(inputs, parameters[:bias_start].reshape(units, -1).T)
    for row in range(len(outputs)):
        for unit in range(units):
            outputs[row, unit] = max(outputs[row, unit] + parameters[bias_start + unit], np.float32(floor))
    return outputs


@kernel
def _linear_backward(error: Array, inputs: Array, parameters: Array, gradient: Array) -> Array:
    """Fill in a linear layer's gradient, and return the error of its inputs."""
    units = error.shape[1]
    bias_start = units * inputs.shape[1]
    np.dot(error.T, inputs, gradient[:bias_start].reshape(units, -1))
    for row in range(len(error)):
        for unit in range(units):
            gradient[bias_start + unit] += error[row, unit]
    input_error: Array = np.dot(error, parameters[:bias_start].reshape(units, -1))
    return input_error


@kernel
def _normalise(values: Array, running: Array) -> tuple[Array, Array]:
    """Return the values standardised over the batch, and 1 / SD. Updates the (2, units) running means and variances."""
    rows, units = values.shape
    mean = np.zeros(units, np.float32)
    for row in range(rows):
        for unit in range(units):
            mean[unit] += values[row, unit] / np.float32(rows)
    variance = np.zeros(units, np.float32)
    for row in range(rows):
        for unit in range(units):
            variance[unit] += (values[row, unit] - mean[unit]) ** 2 / np.float32(rows)

    for unit in range(units):
        running[0, unit] += _NORM_MOMENTUM * (mean[unit] - running[0, unit])
        running[1, unit] += _NORM_MOMENTUM * (variance[unit] * rows / (rows - 1) - running[1, unit])

    inverse_sd = np.float32(1) / np.sqrt(variance + np.float32(_NORM_EPSILON))
    normalised = np.empty_like(values)
    for row in range(rows):
        for unit in range(units):
            normalised[row, unit] = (values[row, unit] - mean[unit]) * inverse_sd[unit]
    return normalised, inverse_sd


@kernel
def _hidden_forward(
    inputs: Array, parameters: Array, units: int, running: Array, keep: Array, first_unit: int
) -> tuple[Array, _LayerValues]:
    """Apply a hidden layer: linear, ReLU, batch norm, dropout. Its units in `running` and `keep` start at `first_unit`."""
    activations = _linear(inputs, parameters, units, 0.0)
    normalised, inverse_sd = _normalise(activations, running[:, first_unit : first_unit + units])
    norm_start = units * (inputs.shape[1] + 1)
    scales = parameters[norm_start:]
    shifts = parameters[norm_start + units :]
    outputs = np.empty_like(normalised)
    for row in range(len(inputs)):
        mask = keep[row, first_unit:]
        for unit in range(units):
            outputs[row, unit] = (normalised[row, unit] * scales[unit] + shifts[unit]) * mask[unit]
    return outputs, _LayerValues(inputs, activations, normalised, inverse_sd)


@kernel
def _hidden_backward(
    error: Array, layer: _LayerValues, parameters: Array, gradient: Array, keep: Array, first_unit: int
) -> Array:
    """Fill in a hidden layer's gradient, and return the error of its inputs. Overwrites `error`."""
    inputs, activations, normalised, inverse_sd = layer
    rows, units = error.shape
    norm_start = units * (inputs.shape[1] + 1)
    scales = parameters[norm_start:]
    scale_gradient = gradient[norm_start:]
    shift_gradient = gradient[norm_start + units :]

    # Back through dropout, and the batch norm's scale and shift.
    for row in range(rows):
        mask = keep[row, first_unit:]
        for unit in range(units):
            error[row, unit] *= mask[unit]
            scale_gradient[unit] += error[row, unit] * normalised[row, unit]
            shift_gradient[unit] += error[row, unit]

    # Back through the standardisation, whose mean and SD depend on every row, and through the ReLU.
    row_share = np.float32(1 / rows)
    for row in range(rows):
        for unit in range(units):
            through_batch = (shift_gradient[unit] + normalised[row, unit] * scale_gradient[unit]) * row_share
            relu_slope = np.float32(activations[row, unit] > 0)
            error[row, unit] = (error[row, unit] - through_batch) * scales[unit] * inverse_sd[unit] * relu_slope
    return _linear_backward(error, inputs, parameters, gradient)


@kernel
def _cross_entropy(logits: Array, y: Array, weights: Array) -> tuple[float, Array]:
    """Return the batch's mean weighted cross-entropy, and the error of the (rows, classes) logits."""
    rows, classes = logits.shape
    error = np.empty_like(logits)
    loss = 0.0
    for row in range(rows):
        largest = logits[row].max()  # is subtracted, so that the exponential can't overflow
        total = 0.0
        for label in range(classes):
            total += np.exp(logits[row, label] - largest)
        loss += weights[row] * (np.log(total) + largest - logits[row, y[row]]) / rows
        for label in range(classes):
            probability = np.exp(logits[row, label] - largest) / total
            truth = 1.0 if label == y[row] else 0.0
            error[row, label] = (probability - truth) * weights[row] / rows
    return loss, error


@kernel
def _layer_starts(sizes: Array) -> tuple[Array, Array]:
    """Return, for each hidden layer and the output layer, where it starts among the parameters and the hidden units."""
    layers = len(sizes) - 1
    first_parameters = np.zeros(layers, np.int64)
    first_units = np.zeros(layers, np.int64)
    for layer in range(layers - 1):
        inputs = sizes[layer]
        units = sizes[layer + 1]
        first_parameters[layer + 1] = first_parameters[layer] + units * (inputs + 3)  # bias, scale and shift
        first_units[layer + 1] = first_units[layer] + units
    return first_parameters, first_units


@kernel
def _gradient(values: Array, y: Array, weights: Array, keep: Array, state: DenseState, gradient: Array) -> float:
    """Fill in the gradient of one batch's loss, without the penalties, and return that loss."""
    sizes = state.sizes
    parameters = state.parameters
    hidden_layers = len(sizes) - 2
    first_parameters, first_units = _layer_starts(sizes)

    saved = []
    for layer in range(hidden_layers):
        start = first_parameters[layer]
        units = sizes[layer + 1]
        values, layer_values = _hidden_forward(
            values, parameters[start:], units, state.running, keep, first_units[layer]
        )
        saved.append(layer_values)
    start = first_parameters[-1]
    logits = _linear(values, parameters[start:], sizes[-1], -np.inf)
    loss, error = _cross_entropy(logits, y, weights)

    gradient[:] = 0
    error = _linear_backward(error, values, parameters[start:], gradient[start:])
    for layer in range(hidden_layers - 1, -1, -1):
        start = first_parameters[layer]
        error = _hidden_backward(error, saved[layer], parameters[start:], gradient[start:], keep, first_units[layer])
    return loss


@kernel
def _adam(
    parameters: Array, gradient: Array, moments: Array, penalties: Array, learning_rate: float, step: int
) -> None:
    """Add the penalties' gradient, and take Adam's step number `step`, counted from 1."""
    step_size = np.float32(learning_rate / (1 - _BETA_1**step))
    bias_correction = np.float32(1 / np.sqrt(1 - _BETA_2**step))
    zero = np.float32(0)
    tiny = np.float32(_TINY)
    tiny_second_moment = tiny * np.float32(_SECOND_MOMENT_FACTOR)
    for i in range(len(parameters)):
        value = parameters[i]
        sign = np.float32(value > 0) - np.float32(value < 0)
        slope = gradient[i] + penalties[0, i] * sign + penalties[1, i] * (value + value)
        first_moment = np.float32(_BETA_1) * moments[0, i] + np.float32(1 - _BETA_1) * slope
        second_moment = np.float32(_BETA_2) * moments[1, i] + np.float32(1 - _BETA_2) * slope * slope
        moments[0, i] = first_moment if abs(first_moment) > tiny else zero
        moments[1, i] = second_moment if second_moment > tiny_second_moment else zero
        value -= step_size * first_moment / (np.sqrt(second_moment) * bias_correction + np.float32(_EPSILON))
        parameters[i] = value if abs(value) > tiny else zero


@kernel
def one_pass(
    values: Array,
    y: Array,
    weights: Array,
    keep: Array,
    batch_edges: Array,
    state: DenseState,
    learning_rate: float,
    steps_before: int,
) -> float:
    """Train on each batch in turn, and return the batches' mean loss.

    The rows must be shuffled already. `batch_edges` has the first row of each batch, and then the number of rows.
    `steps_before` counts the batches of the earlier passes.
    """
    batches = len(batch_edges) - 1
    gradient = np.empty_like(state.parameters)
    loss = 0.0
    for batch in range(batches):
        start = batch_edges[batch]
        stop = batch_edges[batch + 1]
        loss += _gradient(values[start:stop], y[start:stop], weights[start:stop], keep[start:stop], state, gradient)
        _adam(state.parameters, gradient, state.moments, state.penalties, learning_rate, steps_before + batch + 1)
    return loss / batches
