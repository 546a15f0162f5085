/* Short convolutions with fewer multiplications, after Winograd. winograd.py explains the method and its matrices.

   A tile is POINTS samples of a window, and gives POINTS + 1 - taps outputs. Arguments are those of convolution.c. */

#include <stdlib.h>

#include "products.h"

enum { POINTS = 8, TILES_AT_ONCE = 48 };

/* The tiles of all windows, numbered through. */
typedef struct {
    long length, step, in_window, count;
} Tiling;

static Tiling tiling_of(long windows, long length, long taps) {
    long step = POINTS + 1 - taps, in_window = (length + step - 1) / step;
    return (Tiling){length, step, in_window, windows * in_window};
}

/* The row of the signal that lies `offset` samples after the tile's first output; -1 outside the tile's window. */
static long row_of(Tiling tiling, long tile, long offset) {
    long time = tile % tiling.in_window * tiling.step + offset;
    return time >= 0 && time < tiling.length ? tile / tiling.in_window * tiling.length + time : -1;
}

/* out = the weighted sum of POINTS rows, or with `adds` out += that. */
static void mix(long channels, const float *restrict weights, const float *const *restrict rows, float *restrict out,
                int adds) {
#pragma omp simd
    for (long at = 0; at < channels; at++) {
        float sum = adds ? out[at] : 0;
        for (int point = 0; point < POINTS; point++) sum += weights[point] * rows[point][at];
        out[at] = sum;
    }
}

/* Apply `matrix` to the first `samples` of each tile, which begin `before` its first output. `out` is (point, tile, channel). */
static void to_points(Tiling tiling, long first, long tiles, long samples, long before, long channels,
                      const float *signal, long stride, const float *matrix, const float *zeros, float *out) {
    for (long tile = 0; tile < tiles; tile++) {
        const float *rows[POINTS];
        for (int sample = 0; sample < POINTS; sample++) {
            long row = sample < samples ? row_of(tiling, first + tile, sample - before) : -1;
            rows[sample] = row < 0 ? zeros : signal + row * stride;
        }
        for (int point = 0; point < POINTS; point++)
            mix(channels, matrix + point * POINTS, rows, out + (point * tiles + tile) * channels, 0);
    }
}

/* Apply `matrix` to the `products` (point, tile, channel), which gives each tile's outputs. */
static void from_points(Tiling tiling, long first, long tiles, long channels, const float *products, const float *matrix,
                        float *out, long stride, int adds) {
    for (long tile = 0; tile < tiles; tile++) {
        const float *rows[POINTS];
        for (int point = 0; point < POINTS; point++) rows[point] = products + (point * tiles + tile) * channels;
        for (long sample = 0, row; sample < tiling.step && (row = row_of(tiling, first + tile, sample)) >= 0; sample++)
            mix(channels, matrix + sample * POINTS, rows, out + row * stride, adds);
    }
}

/* `weights` is (point, input, output), without gaps. */
int convolve_tiles(long windows, long length, long inputs, long outputs, long taps, long before, const float *signal,
                   long signal_stride, const float *of_signal, const float *weights, const float *of_products,
                   float *out, long out_stride, long adds) {
    Tiling tiling = tiling_of(windows, length, taps);
    float *packed = new_packed(POINTS * inputs, outputs), *zeros = calloc(inputs, sizeof(float));
    float *points = new_packed(POINTS * TILES_AT_ONCE, inputs), *products = new_packed(POINTS * TILES_AT_ONCE, outputs);
    int status = packed && zeros && points && products ? DONE : OUT_OF_MEMORY;
    long packed_step = packed_size(inputs, outputs);
    for (int point = 0; status == DONE && point < POINTS; point++)
        pack(inputs, outputs, (Matrix){weights + point * inputs * outputs, outputs, 1}, packed + point * packed_step);
    for (long first = 0; status == DONE && first < tiling.count; first += TILES_AT_ONCE) {
        long tiles = least(TILES_AT_ONCE, tiling.count - first);
        to_points(tiling, first, tiles, POINTS, before, inputs, signal, signal_stride, of_signal, zeros, points);
        for (int point = 0; point < POINTS; point++)
            multiply(tiles, inputs, outputs, (Matrix){points + point * tiles * inputs, inputs, 1},
                     packed + point * packed_step, products + point * tiles * outputs, outputs, 0);
        from_points(tiling, first, tiles, outputs, products, of_products, out, out_stride, adds);
    }
    free(packed);
    free(zeros);
    free(points);
    free(products);
    return status;
}

/* Add to `out` (point, input, output) the gradient of the weights that `convolve_tiles` takes. */
int correlate_tiles(long windows, long length, long inputs, long outputs, long taps, long before, const float *signal,
                    long signal_stride, const float *of_signal, const float *gradient, long gradient_stride,
                    const float *of_gradient, float *out) {
    Tiling tiling = tiling_of(windows, length, taps);
    const long at_once = 2 * TILES_AT_ONCE;
    float *packed = new_packed(at_once, outputs), *zeros = calloc(inputs + outputs, sizeof(float));
    float *points = new_packed(POINTS * at_once, inputs), *gradients = new_packed(POINTS * at_once, outputs);
    int status = packed && zeros && points && gradients ? DONE : OUT_OF_MEMORY;
    for (long first = 0; status == DONE && first < tiling.count; first += at_once) {
        long tiles = least(at_once, tiling.count - first);
        to_points(tiling, first, tiles, POINTS, before, inputs, signal, signal_stride, of_signal, zeros, points);
        to_points(tiling, first, tiles, tiling.step, 0, outputs, gradient, gradient_stride, of_gradient, zeros, gradients);
        for (int point = 0; point < POINTS; point++) {
            pack(tiles, outputs, (Matrix){gradients + point * tiles * outputs, outputs, 1}, packed);
            Matrix transposed = {points + point * tiles * inputs, 1, inputs};
            multiply(inputs, tiles, outputs, transposed, packed, out + point * inputs * outputs, outputs, 1);
        }
    }
    free(packed);
    free(zeros);
    free(points);
    free(gradients);
    return status;
}
