/* Convolution along time of signals (window, time, channel).

   With channels last, the samples under a kernel lie side by side in memory. A padded window is therefore already
   the left operand of a matrix product, whose rows overlap. `stride` is the distance from one sample to the next. */

#include <stdlib.h>
#include <string.h>

#include "products.h"

enum { ROWS_AT_ONCE = 256 };

/* A row for each sample of the window, with the `taps` samples that its kernel covers. */
static Matrix under_kernel(const float *window, long stride, long length, long channels, long taps, long before,
                           float *padded) {
    if (taps == 1) return (Matrix){window, stride, 1};
    for (long time = 0; time < length; time++)
        memcpy(padded + (before + time) * channels, window + time * stride, channels * sizeof(float));
    return (Matrix){padded, channels, 1};
}

/* `weights` is (tap and input, output). `before` zeros precede each window, and the rest of the padding follows it. */
int convolve(long windows, long length, long inputs, long outputs, long taps, long before, const float *signal,
             long signal_stride, const float *weights, long weights_row_stride, long weights_column_stride, float *out,
             long out_stride, long adds) {
    float *packed = new_packed(taps * inputs, outputs), *padded = calloc((length + taps) * inputs, sizeof(float));
    int status = packed && padded ? DONE : OUT_OF_MEMORY;
    if (status == DONE) {
        pack(taps * inputs, outputs, (Matrix){weights, weights_row_stride, weights_column_stride}, packed);
        for (long first = 0; first < windows * length; first += length) {
            const float *window = signal + first * signal_stride;
            Matrix covered = under_kernel(window, signal_stride, length, inputs, taps, before, padded);
            multiply(length, taps * inputs, outputs, covered, packed, out + first * out_stride, out_stride, adds);
        }
    }
    free(packed);
    free(padded);
    return status;
}

/* Add to `out` (tap and input, output) the gradient of the weights, given the `gradient` of the convolution's output. */
int correlate(long windows, long length, long inputs, long outputs, long taps, long before, const float *signal,
              long signal_stride, const float *gradient, long gradient_stride, float *out) {
    float *packed = new_packed(ROWS_AT_ONCE, outputs), *padded = calloc((length + taps) * inputs, sizeof(float));
    int status = packed && padded ? DONE : OUT_OF_MEMORY;
    for (long first = 0; status == DONE && first < windows * length; first += length) {
        const float *window = signal + first * signal_stride;
        Matrix covered = under_kernel(window, signal_stride, length, inputs, taps, before, padded);
        for (long time = 0; time < length; time += ROWS_AT_ONCE) {
            long rows = least(ROWS_AT_ONCE, length - time);
            pack(rows, outputs, (Matrix){gradient + (first + time) * gradient_stride, gradient_stride, 1}, packed);
#ifdef PF
if(taps==1)for(long r=0;r<rows;r++)for(long c=0;c<inputs;c+=16)__builtin_prefetch(covered.at+(time+r)*covered.row_stride+c,0,2);
#endif
            Matrix transposed = {covered.at + time * covered.row_stride, 1, covered.row_stride};
            multiply(taps * inputs, rows, outputs, transposed, packed, out, outputs, 1);
        }
    }
    free(packed);
    free(padded);
    return status;
}
