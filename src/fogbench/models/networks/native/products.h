/* Matrix products, which convolutions and LSTMs both come down to. All strides count floats. */
#pragma once

/* Functions that Python calls return one of these. */
enum { DONE, OUT_OF_MEMORY };

/* The element (row, column) is at `at[row * row_stride + column * column_stride]`. Rows may overlap. */
typedef struct {
    const float *at;
    long row_stride, column_stride;
} Matrix;

static inline long least(long a, long b) { return a < b ? a : b; }

/* The floats that a matrix of this size takes once it is packed. */
long packed_size(long depth, long columns);

/* Room for a packed matrix of this size, to be freed by the caller; NULL if there is none. */
float *new_packed(long depth, long columns);

/* Copy a matrix into the order in which `multiply` reads its right operand. */
void pack(long depth, long columns, Matrix right, float *packed);

/* out = left × right, or with `adds` out += left × right. `left` is rows × depth, and `right` depth × columns. */
void multiply(long rows, long depth, long columns, Matrix left, const float *packed_right, float *out, long out_stride,
              int adds);
