/* A blocked matrix product. A tile of the output stays in registers while a panel of the right operand streams by. */

#include "products.h"

#include <stdlib.h>
#include <string.h>

/* LANES, the floats in a register, comes from the compiler's command line. */
typedef float Vector __attribute__((vector_size(LANES * sizeof(float)), aligned(sizeof(float)), may_alias));

enum {
    TILE_ROWS = 6,              /* With two vectors a row, a tile takes 12 of AVX2's 16 registers. */
    PANEL = 2 * LANES,          /* The columns of a tile. */
    BLOCK_DEPTH = 6144 / PANEL, /* A panel of this depth fits the first cache, */
    BLOCK_ROWS = 8 * TILE_ROWS, /* and serves this many rows while it is there. */
};

long packed_size(long depth, long columns) { return depth * ((columns + PANEL - 1) / PANEL * PANEL); }

float *new_packed(long depth, long columns) {
    return aligned_alloc(PANEL * sizeof(float), packed_size(depth, columns) * sizeof(float));
}

void pack(long depth, long columns, Matrix right, float *packed) {
    for (long row = 0; row < depth; row++)
        for (long first = 0; first < columns; first += PANEL) {
            const float *source = right.at + row * right.row_stride + first * right.column_stride;
            float *target = packed + first * depth + row * PANEL;
            long width = least(PANEL, columns - first);
            if (width == PANEL && right.column_stride == 1) {
                memcpy(target, source, PANEL * sizeof(float));
                continue;
            }
            memset(target, 0, PANEL * sizeof(float));
            for (long column = 0; column < width; column++) target[column] = source[column * right.column_stride];
        }
}

/* Inlined with constant `rows` and `vectors`, so that the loops over them unroll and `sums` becomes registers. */
static inline __attribute__((always_inline)) void multiply_tile(
    const int rows, const int vectors, long depth, Matrix left, const float *panel, float *out, long out_stride, int adds
) {
    Vector sums[TILE_ROWS][2] = {0};
    for (int row = 0; row < rows; row++) {
        __builtin_prefetch(out + row * out_stride);
        __builtin_prefetch(out + row * out_stride + PANEL - 1);
    }
#pragma GCC unroll 4
    for (long step = 0; step < depth; step++, left.at += left.column_stride, panel += PANEL)
        for (int row = 0; row < rows; row++)
            for (int vector = 0; vector < vectors; vector++)
                sums[row][vector] += left.at[row * left.row_stride] * ((const Vector *)panel)[vector];
    for (int row = 0; row < rows; row++)
        for (int vector = 0; vector < vectors; vector++) {
            Vector *target = (Vector *)(out + row * out_stride) + vector;
            if (adds) sums[row][vector] += *target;
            *target = sums[row][vector];
        }
}

static void multiply_whole_vectors(
    int rows, int vectors, long depth, Matrix left, const float *panel, float *out, long out_stride, int adds
) {
#define CASE(ROWS)                                                                   \
    case ROWS:                                                                       \
        if (vectors == 2) multiply_tile(ROWS, 2, depth, left, panel, out, out_stride, adds); \
        else multiply_tile(ROWS, 1, depth, left, panel, out, out_stride, adds);      \
        break;
    switch (rows) { CASE(1) CASE(2) CASE(3) CASE(4) CASE(5) CASE(6) }
}

/* One tile of any width. One that ends within a vector goes through a buffer. */
static void multiply_any_width(
    int rows, int width, long depth, Matrix left, const float *panel, float *out, long out_stride, int adds
) {
    int vectors = (width + LANES - 1) / LANES;
    if (width % LANES == 0) {
        multiply_whole_vectors(rows, vectors, depth, left, panel, out, out_stride, adds);
        return;
    }
    float buffer[TILE_ROWS][PANEL];
    multiply_whole_vectors(rows, vectors, depth, left, panel, buffer[0], PANEL, 0);
    for (int row = 0; row < rows; row++, out += out_stride)
        for (int column = 0; column < width; column++) out[column] = buffer[row][column] + (adds ? out[column] : 0);
}

/* A tile of fewer than four rows leaves the processor waiting, so seven or eight rows make two tiles of about four. */
static int next_tile_rows(long rows_left) { return rows_left == 7 || rows_left == 8 ? 4 : least(TILE_ROWS, rows_left); }

void multiply(long rows, long depth, long columns, Matrix left, const float *packed_right, float *out, long out_stride,
              int adds) {
    long depth_blocks = (depth + BLOCK_DEPTH - 1) / BLOCK_DEPTH, block_depth = (depth + depth_blocks - 1) / depth_blocks;
    for (long top = 0; top < rows; top += BLOCK_ROWS) {
        long bottom = least(top + BLOCK_ROWS, rows);
        for (long done = 0; done < depth; done += block_depth)
            for (long first = 0; first < columns; first += PANEL) {
                const float *panel = packed_right + first * depth + done * PANEL;
                for (long row = top, height; row < bottom; row += height) {
                    height = next_tile_rows(bottom - row);
                    Matrix strip = left;
                    strip.at += row * left.row_stride + done * left.column_stride;
                    multiply_any_width(height, least(PANEL, columns - first), least(block_depth, depth - done), strip,
                                       panel, out + row * out_stride + first, out_stride, adds || done);
                }
            }
    }
}
