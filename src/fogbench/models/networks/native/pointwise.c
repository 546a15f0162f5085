/* Layers that wait on memory, each in as few passes as it allows. Signals are (window, time, channel), without gaps. */

#include <string.h>

#include "products.h"

/* Sums over this many rows are taken in float32, and the sums of those in float64. */
enum { ROWS_IN_A_SUM = 64 };

/* Move each channel's `partial` sum into its total. */
static void carry(long channels, float *partial, double *totals) {
    for (long at = 0; at < channels; at++) totals[at] += partial[at];
    memset(partial, 0, channels * sizeof(float));
}

static int ends_a_sum(long row, long rows) { return (row + 1) % ROWS_IN_A_SUM == 0 || row + 1 == rows; }

/* Add to `totals` (2, channel) the sums of the deviations from `centre`, and of their squares. `partial` holds zeros. */
int sum_deviations(long rows, long channels, const float *signal, const float *centre, float *partial, double *totals) {
    for (long row = 0; row < rows; row++, signal += channels) {
#pragma omp simd
        for (long at = 0; at < channels; at++) {
            float deviation = signal[at] - centre[at];
            partial[at] += deviation;
            partial[channels + at] += deviation * deviation;
        }
        if (ends_a_sum(row, rows)) carry(2 * channels, partial, totals);
    }
    return DONE;
}

/* out = relu((signal - mean) × scale + bias + addend). `addend` may be NULL. */
int normalise_and_rectify(long rows, long channels, const float *signal, const float *mean, const float *scale,
                          const float *bias, const float *addend, float *out) {
    for (long first = 0; first < rows * channels; first += channels) {
#pragma omp simd
        for (long at = 0; at < channels; at++) {
            float value = (signal[first + at] - mean[at]) * scale[at] + bias[at];
            if (addend) value += addend[first + at];
            out[first + at] = value < 0 ? 0 : value;
        }
    }
    return DONE;
}

/* Write the gradient that `passed` the ReLU. Add to `totals` its sums, alone and times the signal's deviation. */
int pass_rectifier(long rows, long channels, const float *gradient, const float *out, const float *signal,
                   const float *mean, float *passed, float *partial, double *totals) {
    for (long row = 0, first = 0; row < rows; row++, first += channels) {
#pragma omp simd
        for (long at = 0; at < channels; at++) {
            float incoming = gradient[first + at], value = out[first + at] > 0 ? incoming : 0;
            passed[first + at] = value;
            partial[at] += value;
            partial[channels + at] += value * (signal[first + at] - mean[at]);
        }
        if (ends_a_sum(row, rows)) carry(2 * channels, partial, totals);
    }
    return DONE;
}

/* out = (passed - offset - (signal - mean) × slope) × scale, the gradient before batch norm. `out` may be `passed`. */
int pass_norm(long rows, long channels, const float *passed, const float *signal, const float *mean, const float *offset,
              const float *slope, const float *scale, float *out) {
    for (long first = 0; first < rows * channels; first += channels) {
#pragma omp simd
        for (long at = 0; at < channels; at++)
            out[first + at] = (passed[first + at] - offset[at] - (signal[first + at] - mean[at]) * slope[at]) * scale[at];
    }
    return DONE;
}

/* The maximum of each sample and its neighbours. At a window's end, the sample stands in for the missing neighbour. */
int max_of_three(long windows, long length, long channels, const float *signal, float *out) {
    for (long row = 0; row < windows * length; row++, signal += channels, out += channels) {
        const float *previous = row % length ? signal - channels : signal;
        const float *next = (row + 1) % length ? signal + channels : signal;
#pragma omp simd
        for (long at = 0; at < channels; at++) {
            float larger = previous[at] > signal[at] ? previous[at] : signal[at];
            out[at] = next[at] > larger ? next[at] : larger;
        }
    }
    return DONE;
}

/* Each gradient goes to the sample that was the maximum; as in PyTorch, to the earliest of equal ones. */
int max_of_three_backward(long windows, long length, long channels, const float *signal, const float *gradient,
                          float *out) {
    for (long row = 0; row < windows * length; row++, signal += channels, gradient += channels, out += channels) {
        long back = row % length ? -channels : 0, ahead = (row + 1) % length ? channels : 0;
        if (!back) memset(out, 0, channels * sizeof(float));
        if (ahead) memset(out + ahead, 0, channels * sizeof(float));
#pragma omp simd
        for (long at = 0; at < channels; at++) {
            float previous = signal[back + at], own = signal[at], next = signal[ahead + at], incoming = gradient[at];
            float to_next = (next > own) & (next > previous) ? incoming : 0, rest = incoming - to_next;
            float to_own = own > previous ? rest : 0;
            out[back + at] += rest - to_own;
            out[at] += to_own;
            out[ahead + at] += to_next;
        }
    }
    return DONE;
}
