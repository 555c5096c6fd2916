"""Train a `Dense` network for one pass over the training rows, with Adam, in code that numba compiles.

The network is so small that torch would spend most of its time on overhead. Each hidden layer is linear, ReLU, batch
norm and dropout; the output layer is linear. A *unit* is one neuron, and a *row* is one training example. The functions
share these arguments, whose arrays are float32:

- `parameters` is one flat vector in torch's order. For each hidden layer it has the (units, inputs) weight matrix, the
  biases, and the batch norm's scales and shifts. The output layer's weight matrix and biases come last. A function for
  one layer gets the slice that starts at that layer, so the slice also holds all later layers.
- `gradient` is the loss's derivative with respect to `parameters`. It has the same layout, and is sliced likewise.
- An `error` is the loss's derivative with respect to a layer's (rows, units) inputs or outputs.
- `row_weights` says how much each row counts in the loss. It has nothing to do with the layers' weight matrices.
- `dropout_mask` has the shape (rows, hidden units), with the units of all hidden layers side by side. It is 0 for a
  dropped unit, and 1 / (1 - dropout) for a kept one. `first_unit` is the column at which a layer's units start.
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
def _linear(inputs: Array, parameters: Array, n_units: int, floor: float) -> Array:
    """Return the (rows, units) outputs of a linear layer, with every output below `floor` replaced by `floor`.

    A `floor` of 0 makes this a linear layer with a ReLU, and minus infinity makes it a plain linear layer.
    """
    bias_start = n_units * inputs.shape[1]
    outputs: Array = np.dot(inputs, parameters[:bias_start].reshape(n_units, -1).T)
    for row in range(len(outputs)):
        for unit in range(n_units):
            outputs[row, unit] = max(outputs[row, unit] + parameters[bias_start + unit], np.float32(floor))
    return outputs


@kernel
def _linear_backward(error: Array, inputs: Array, parameters: Array, gradient: Array) -> Array:
    """Backpropagate through a linear layer: fill in its part of `gradient`, and return the error of its inputs.

    `error` is that of the layer's outputs. The biases' part of `gradient` is added to, so it must be zero at the start.
    """
    n_units = error.shape[1]
    bias_start = n_units * inputs.shape[1]
    # The third argument receives the product, which is the gradient of the weight matrix.
    np.dot(error.T, inputs, gradient[:bias_start].reshape(n_units, -1))
    for row in range(len(error)):
        for unit in range(n_units):
            gradient[bias_start + unit] += error[row, unit]
    input_error: Array = np.dot(error, parameters[:bias_start].reshape(n_units, -1))
    return input_error


@kernel
def _normalise(values: Array, running_statistics: Array) -> tuple[Array, Array]:
    """Standardise each unit's values over the batch, as batch norm does in training.

    Returns the standardised (rows, units) values, and 1 / standard deviation for each unit. `running_statistics` has
    the shape (2, units): the running means and variances that predictions use later. It is updated in place.
    """
    n_rows, n_units = values.shape
    mean = np.zeros(n_units, np.float32)
    for row in range(n_rows):
        for unit in range(n_units):
            mean[unit] += values[row, unit] / np.float32(n_rows)
    variance = np.zeros(n_units, np.float32)
    for row in range(n_rows):
        for unit in range(n_units):
            variance[unit] += (values[row, unit] - mean[unit]) ** 2 / np.float32(n_rows)

    # Move the running mean (row 0) and the running variance (row 1) a part of the way towards this batch's.
    for unit in range(n_units):
        running_statistics[0, unit] += _NORM_MOMENTUM * (mean[unit] - running_statistics[0, unit])
        # As in torch, the running variance is the unbiased one, hence n / (n - 1).
        running_statistics[1, unit] += _NORM_MOMENTUM * (
            variance[unit] * n_rows / (n_rows - 1) - running_statistics[1, unit]
        )

    inverse_sd = np.float32(1) / np.sqrt(variance + np.float32(_NORM_EPSILON))
    normalised = np.empty_like(values)
    for row in range(n_rows):
        for unit in range(n_units):
            normalised[row, unit] = (values[row, unit] - mean[unit]) * inverse_sd[unit]
    return normalised, inverse_sd


@kernel
def _hidden_forward(
    inputs: Array, parameters: Array, n_units: int, running_statistics: Array, dropout_mask: Array, first_unit: int
) -> tuple[Array, _LayerValues]:
    """Apply one hidden layer to (rows, inputs) values: linear, ReLU, batch norm and dropout.

    Returns the (rows, units) outputs, and the intermediate values that `_hidden_backward` needs. `running_statistics`
    has the batch norms' running means and variances of all hidden layers; this layer's columns are updated in place.
    """
    activations = _linear(inputs, parameters, n_units, 0.0)  # a floor of 0 is the ReLU
    normalised, inverse_sd = _normalise(activations, running_statistics[:, first_unit : first_unit + n_units])
    scales_start = n_units * (inputs.shape[1] + 1)  # after each unit's weights and its bias
    # These slices and `row_mask` run on into later layers. Only their first `n_units` values are read.
    scales = parameters[scales_start:]
    shifts = parameters[scales_start + n_units :]
    outputs = np.empty_like(normalised)
    for row in range(len(inputs)):
        row_mask = dropout_mask[row, first_unit:]
        for unit in range(n_units):
            outputs[row, unit] = (normalised[row, unit] * scales[unit] + shifts[unit]) * row_mask[unit]
    return outputs, _LayerValues(inputs, activations, normalised, inverse_sd)


@kernel
def _hidden_backward(
    error: Array, layer_values: _LayerValues, parameters: Array, gradient: Array, dropout_mask: Array, first_unit: int
) -> Array:
    """Backpropagate through a hidden layer: fill in its part of `gradient`, and return the error of its inputs.

    `error` is that of the layer's outputs, and is overwritten. `layer_values` is what `_hidden_forward` returned for
    the same batch. The layer's part of `gradient` must be zero at the start.
    """
    inputs, activations, normalised, inverse_sd = layer_values
    n_rows, n_units = error.shape
    scales_start = n_units * (inputs.shape[1] + 1)  # after each unit's weights and its bias
    # These slices and `row_mask` run on into later layers. Only their first `n_units` values are used. The slices are
    # views, so adding to `scale_gradient` and `shift_gradient` fills in `gradient`.
    scales = parameters[scales_start:]
    scale_gradient = gradient[scales_start:]
    shift_gradient = gradient[scales_start + n_units :]

    # Back through dropout, and the batch norm's scale and shift.
    for row in range(n_rows):
        row_mask = dropout_mask[row, first_unit:]
        for unit in range(n_units):
            error[row, unit] *= row_mask[unit]
            scale_gradient[unit] += error[row, unit] * normalised[row, unit]
            shift_gradient[unit] += error[row, unit]

    # Back through the standardisation, whose mean and SD depend on every row, and through the ReLU.
    # This is batch norm's derivative (Ioffe and Szegedy 2015), with means over the rows:
    #     (error - mean(error) - normalised * mean(error * normalised)) * scale / SD
    # The sums for these two means are the shift's and the scale's gradients from above.
    row_share = np.float32(1 / n_rows)
    for row in range(n_rows):
        for unit in range(n_units):
            error_via_mean_and_sd = (shift_gradient[unit] + normalised[row, unit] * scale_gradient[unit]) * row_share
            relu_slope = np.float32(activations[row, unit] > 0)
            error[row, unit] = (error[row, unit] - error_via_mean_and_sd) * scales[unit] * inverse_sd[unit] * relu_slope
    return _linear_backward(error, inputs, parameters, gradient)


@kernel
def _cross_entropy(logits: Array, y: Array, row_weights: Array) -> tuple[float, Array]:
    """Return the batch's mean weighted cross-entropy, and its derivative with respect to the (rows, classes) logits.

    `y` has each row's true class as an index. The probabilities are the softmax of the logits.
    """
    n_rows, n_classes = logits.shape
    error = np.empty_like(logits)
    loss = 0.0
    for row in range(n_rows):
        largest_logit = logits[row].max()  # is subtracted, so that the exponential can't overflow
        softmax_denominator = 0.0
        for class_index in range(n_classes):
            softmax_denominator += np.exp(logits[row, class_index] - largest_logit)
        # The term in parentheses is -log(probability of the true class), written out for the softmax.
        loss += row_weights[row] * (np.log(softmax_denominator) + largest_logit - logits[row, y[row]]) / n_rows
        for class_index in range(n_classes):
            probability = np.exp(logits[row, class_index] - largest_logit) / softmax_denominator
            truth = 1.0 if class_index == y[row] else 0.0
            error[row, class_index] = (probability - truth) * row_weights[row] / n_rows
    return loss, error


@kernel
def _layer_starts(sizes: Array) -> tuple[Array, Array]:
    """Return two arrays with an entry for each layer: the index of its first parameter, and of its first unit.

    `sizes` has the numbers of inputs, of units in each hidden layer, and of classes. Units are counted from the first
    hidden layer on. `[6, 5, 4, 3]` gives the first parameters `[0, 45, 77]` and the first units `[0, 5, 9]`.
    """
    n_layers = len(sizes) - 1
    first_parameters = np.zeros(n_layers, np.int64)
    first_units = np.zeros(n_layers, np.int64)
    for layer in range(n_layers - 1):
        n_inputs = sizes[layer]
        n_units = sizes[layer + 1]
        # Each unit has a weight for each input, and 3 more parameters: its bias, scale and shift.
        first_parameters[layer + 1] = first_parameters[layer] + n_units * (n_inputs + 3)
        first_units[layer + 1] = first_units[layer] + n_units
    return first_parameters, first_units


@kernel
def _gradient(
    values: Array, y: Array, row_weights: Array, dropout_mask: Array, state: DenseState, gradient: Array
) -> float:
    """Run one batch forward and backward: overwrite `gradient` with the gradient of its loss, and return the loss.

    `values` has the batch's (rows, columns) features, and `y` its classes as indices. Neither the loss nor the gradient
    includes the L1 and L2 penalties. The batch norms' running statistics in `state` are updated too.
    """
    sizes = state.sizes
    parameters = state.parameters
    n_hidden_layers = len(sizes) - 2  # the first size is that of the inputs, and the last that of the output layer
    first_parameters, first_units = _layer_starts(sizes)

    # Forward. After each hidden layer, `values` holds that layer's outputs.
    values_of_layers = []
    for layer in range(n_hidden_layers):
        start = first_parameters[layer]
        n_units = sizes[layer + 1]
        values, layer_values = _hidden_forward(
            values, parameters[start:], n_units, state.running, dropout_mask, first_units[layer]
        )
        values_of_layers.append(layer_values)
    start = first_parameters[-1]
    logits = _linear(values, parameters[start:], sizes[-1], -np.inf)  # no floor, and so no ReLU
    loss, error = _cross_entropy(logits, y, row_weights)

    # Backward, from the output layer to the first hidden layer.
    gradient[:] = 0
    error = _linear_backward(error, values, parameters[start:], gradient[start:])
    for layer in range(n_hidden_layers - 1, -1, -1):
        start = first_parameters[layer]
        error = _hidden_backward(
            error, values_of_layers[layer], parameters[start:], gradient[start:], dropout_mask, first_units[layer]
        )
    return loss


@kernel
def _adam_step(
    parameters: Array, gradient: Array, moments: Array, penalties: Array, learning_rate: float, step: int
) -> None:
    """Update `parameters` and `moments` in place by one step of Adam (Kingma and Ba 2015). `step` counts from 1.

    `moments` has the shape (2, parameters): the running means of the gradient and of its square. `penalties` has the
    same shape: each parameter's L1 and L2 factor. The penalties' derivative is added to `gradient`'s values here.
    Results very close to 0 are stored as 0, because arithmetic on subnormal numbers is slow.
    """
    # The moments start at 0, and so are too small in early steps. Adam corrects that by the terms 1 - beta**step.
    # The constants are made float32, since one float64 would turn the loop's arithmetic into float64.
    step_size = np.float32(learning_rate / (1 - _BETA_1**step))
    second_moment_correction = np.float32(1 / np.sqrt(1 - _BETA_2**step))
    zero = np.float32(0)
    tiny = np.float32(_TINY)
    tiny_second_moment = tiny * np.float32(_SECOND_MOMENT_FACTOR)
    for i in range(len(parameters)):
        value = parameters[i]
        sign = np.float32(value > 0) - np.float32(value < 0)  # 1, 0 or -1
        # The derivative of l1 * |value| + l2 * value**2 is l1 * sign + l2 * 2 * value.
        penalised_gradient = gradient[i] + penalties[0, i] * sign + penalties[1, i] * (value + value)
        first_moment = np.float32(_BETA_1) * moments[0, i] + np.float32(1 - _BETA_1) * penalised_gradient
        second_moment = (
            np.float32(_BETA_2) * moments[1, i] + np.float32(1 - _BETA_2) * penalised_gradient * penalised_gradient
        )
        moments[0, i] = first_moment if abs(first_moment) > tiny else zero
        moments[1, i] = second_moment if second_moment > tiny_second_moment else zero
        value -= step_size * first_moment / (np.sqrt(second_moment) * second_moment_correction + np.float32(_EPSILON))
        parameters[i] = value if abs(value) > tiny else zero


@kernel
def one_pass(
    values: Array,
    y: Array,
    row_weights: Array,
    dropout_mask: Array,
    batch_edges: Array,
    state: DenseState,
    learning_rate: float,
    steps_before: int,
) -> float:
    """Take one step of Adam for each batch, and return the mean of the batches' losses. `state` is changed in place.

    `values` has the (rows, columns) features, `y` each row's class as an index, and `row_weights` each row's weight in
    the loss. The rows must be shuffled already. `batch_edges` has the first row of each batch, and then the number of
    rows: `[0, 32, 64]` means two batches of 32 rows. `steps_before` is the number of Adam's steps in earlier passes.
    """
    n_batches = len(batch_edges) - 1
    gradient = np.empty_like(state.parameters)
    loss_sum = 0.0
    for batch in range(n_batches):
        start = batch_edges[batch]
        stop = batch_edges[batch + 1]
        loss_sum += _gradient(
            values[start:stop], y[start:stop], row_weights[start:stop], dropout_mask[start:stop], state, gradient
        )
        _adam_step(state.parameters, gradient, state.moments, state.penalties, learning_rate, steps_before + batch + 1)
    return loss_sum / n_batches
