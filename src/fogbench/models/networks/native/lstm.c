/* One direction of one LSTM layer, from a state of zeros. Arrays are (time, window, feature).

   As in PyTorch, the four gates of a window lie side by side: input, forget, candidate, output. */

#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#include "products.h"

/* exp(x) - 1 within a few roundings, without a branch, so that loops over it are vectorised. */
static inline float exp_minus_one(float x) {
    x = x > 80 ? 80 : x;
    x = x < -80 ? -80 : x;
    /* x = n ln 2 + rest. Adding 1.5 × 2²³ rounds n, and leaves it in the lowest bits. ln 2 comes in two parts. */
    const float rounder = 12582912;
    union { float value; uint32_t bits; } power = {x * 1.44269504f + rounder};
    float n = power.value - rounder, rest = x - n * 0.693359375f + n * 2.12194440e-4f;
    power.bits = (power.bits + 127) << 23;
    float higher_terms = 1.f / 24 + rest * (1.f / 120 + rest * (1.f / 720 + rest * (1.f / 5040)));
    float of_rest = rest + rest * rest * (1.f / 2 + rest * (1.f / 6 + rest * higher_terms));
    return power.value * of_rest + (power.value - 1);
}

static inline float sigmoid(float x) { return 1 / (2 + exp_minus_one(-x)); }

static inline float tangent(float x) {
    float grown = exp_minus_one(2 * x);
    return grown / (grown + 2);
}

/* One window's step. `gates` come in as sums and leave activated. */
static void step_forward(long units, float *gates, const float *bias, const float *earlier, float *cell, float *hidden) {
    float *input = gates, *forget = gates + units, *candidate = gates + 2 * units, *output = gates + 3 * units;
#pragma omp simd
    for (long at = 0; at < 2 * units; at++) gates[at] = sigmoid(gates[at] + bias[at]);
#pragma omp simd
    for (long at = 0; at < units; at++) {
        candidate[at] = tangent(candidate[at] + bias[2 * units + at]);
        cell[at] = forget[at] * earlier[at] + input[at] * candidate[at];
    }
#pragma omp simd
    for (long at = 0; at < units; at++) output[at] = sigmoid(output[at] + bias[3 * units + at]);
#pragma omp simd
    for (long at = 0; at < units; at++) hidden[at] = output[at] * tangent(cell[at]);
}

/* The weights are PyTorch's, (gate, input) and (gate, unit). Writes `gates`, `cells` and `hidden`. */
int lstm_forward(long length, long windows, long inputs, long units, long reverse, const float *sequence,
                 const float *input_weights, const float *hidden_weights, const float *bias, float *gates, float *cells,
                 float *hidden) {
    long width = 4 * units;
    float *of_input = new_packed(inputs, width), *of_hidden = new_packed(units, width);
    float *zeros = calloc(units, sizeof(float));
    int status = of_input && of_hidden && zeros ? DONE : OUT_OF_MEMORY;
    if (status == DONE) {
        pack(inputs, width, (Matrix){input_weights, 1, inputs}, of_input);
        pack(units, width, (Matrix){hidden_weights, 1, units}, of_hidden);
    }
    for (long step = 0; status == DONE && step < length; step++) {
        long now = (reverse ? length - 1 - step : step) * windows, before = reverse ? now + windows : now - windows;
        float *sums = gates + now * width;
        multiply(windows, inputs, width, (Matrix){sequence + now * inputs, inputs, 1}, of_input, sums, width, 0);
        if (step) multiply(windows, units, width, (Matrix){hidden + before * units, units, 1}, of_hidden, sums, width, 1);
        for (long window = 0; window < windows; window++) {
            const float *earlier = step ? cells + (before + window) * units : zeros;
            long own = (now + window) * units;
            step_forward(units, sums + window * width, bias, earlier, cells + own, hidden + own);
        }
    }
    free(of_input);
    free(of_hidden);
    free(zeros);
    return status;
}

/* One window's step back. `of_cell` comes in as the gradient of this step's cell and leaves as the earlier one's. */
static void step_backward(long units, const float *gates, const float *earlier, const float *cell, const float *of_hidden,
                          float *of_cell, float *of_sums) {
#pragma omp simd
    for (long at = 0; at < units; at++) {
        float input = gates[at], forget = gates[units + at], candidate = gates[2 * units + at];
        float output = gates[3 * units + at], squashed = tangent(cell[at]);
        float of_state = of_cell[at] + of_hidden[at] * output * (1 - squashed * squashed);
        of_sums[at] = of_state * candidate * input * (1 - input);
        of_sums[units + at] = of_state * earlier[at] * forget * (1 - forget);
        of_sums[2 * units + at] = of_state * input * (1 - candidate * candidate);
        of_sums[3 * units + at] = of_hidden[at] * squashed * output * (1 - output);
        of_cell[at] = of_state * forget;
    }
}

/* From the gradient of the output, `of_hidden`, which is used up, writes that of the gates' sums, `of_sums`. */
int lstm_backward(long length, long windows, long units, long reverse, const float *hidden_weights, const float *gates,
                  const float *cells, float *of_hidden, float *of_sums) {
    long width = 4 * units;
    float *packed = new_packed(width, units);
    float *of_cells = calloc(windows * units, sizeof(float)), *zeros = calloc(units, sizeof(float));
    int status = packed && of_cells && zeros ? DONE : OUT_OF_MEMORY;
    if (status == DONE) pack(width, units, (Matrix){hidden_weights, units, 1}, packed);
    for (long step = length - 1; status == DONE && step >= 0; step--) {
        long now = (reverse ? length - 1 - step : step) * windows, before = reverse ? now + windows : now - windows;
        for (long window = 0; window < windows; window++) {
            const float *earlier = step ? cells + (before + window) * units : zeros;
            long own = now + window;
            step_backward(units, gates + own * width, earlier, cells + own * units, of_hidden + own * units,
                          of_cells + window * units, of_sums + own * width);
        }
        Matrix of_step = {of_sums + now * width, width, 1};
        if (step) multiply(windows, width, units, of_step, packed, of_hidden + before * units, units, 1);
    }
    free(packed);
    free(of_cells);
    free(zeros);
    return status;
}
