// What the kernels are given, and how one block sees its own example. Letters are as in layer/problem.py.
//
// The field is what gradients are summed over: the unknowns' own vectors when `matrix` is C, and Omega = S^T X when
// it is S. It is stored as (length / CHUNK, width, CHUNK), so that a warp reads neighbouring words at fixed offsets.
#pragma once

constexpr int WARP = 32, WARPS = 16, THREADS = WARP * WARPS;
constexpr int CHUNK = WARP / 2;           // of the rank, held in registers; `width` is a multiple of it
constexpr int ROWS = WARP / CHUNK;        // of a tile for each summing warp, which leaves one sum for each lane
constexpr int TILE = (WARPS - 1) * ROWS;  // warp 0 sums nothing, since it moves the rows
constexpr float TINY = 1e-15f;

struct Batch {
    const float* matrix;  // (variables, columns): C, or S if `factored`. One for each example if `per_example`
    const bool* free;     // (batch, variables)
    const float* V;       // (batch, variables, width): the forward solution; unused going forward
    float* X;             // (batch, variables, width): V or U, from the start to the solution
    float* bias;          // (batch, variables, width): the givens' part of each gradient, or dV going backward
    float* norms;         // (batch, variables): written going forward, read going backward
    int* sweeps;          // (batch)
    bool* converged;      // (batch)
    // The rest of the arrays are scratch space.
    int* rows;     // (batch, variables): the unknowns in order, then the givens
    float* near;   // (batch, variables, 2 TILE): each unknown's couplings to its own tile, and to the one before
    float* field;  // (batch, field_floats(columns)), when it does not fit in shared memory
    float* tiles;  // (batch, tile_floats), likewise
    int variables, columns, width, factored, per_example, shared_floats, max_iter;
    float eps, prox_lam, momentum;
};

#define BATCH_PARAMETERS                                                                                            \
    const float *matrix, const bool *free, const float *V, float *X, float *bias, float *norms, int *sweeps,        \
        bool *converged, int *rows, float *near, float *field, float *tiles, int variables, int columns, int width, \
        int factored, int per_example, int shared_floats, int max_iter, float eps, float prox_lam, float momentum
#define BATCH_ARGUMENTS                                                                                      \
    matrix, free, V, X, bias, norms, sweeps, converged, rows, near, field, tiles, variables, columns, width, \
        factored, per_example, shared_floats, max_iter, eps, prox_lam, momentum

// Two blocks fit on a multiprocessor only at 64 registers a thread. So addresses are worked out where they are used,
// and most loops are not unrolled.
struct Example {
    const Batch& b;
    int count;  // of unknowns

    __device__ __forceinline__ unsigned at(int variable) const { return blockIdx.x * b.variables + variable; }
    __device__ __forceinline__ int row(int i) const { return b.rows[at(i)]; }
    __device__ __forceinline__ size_t vector(int i) const { return size_t(at(row(i))) * b.width; }
    __device__ __forceinline__ float* near(int i) const { return b.near + size_t(at(i)) * (2 * TILE); }
    __device__ __forceinline__ const float* weights(int i) const {
        return b.matrix + size_t(b.per_example ? at(row(i)) : row(i)) * b.columns;
    }
    __device__ __forceinline__ int field_length() const { return b.factored ? b.columns : count; }
    __device__ __forceinline__ int field_floats(int length) const {
        return (length + CHUNK - 1) / CHUNK * CHUNK * b.width;
    }
    __device__ __forceinline__ int in_field(unsigned j, int r) const {
        return (j / CHUNK * b.width + r) * CHUNK + j % CHUNK;
    }
};

// The unknowns start <= i < start + size.
struct Span {
    int start, size;
};

// A row becomes of_g * (g - normal * v) + of_x * x. `pivot` is the curvature along that step.
struct Step {
    float of_g, normal, of_x, pivot;
};

// Adds up within each half of a warp.
__device__ __forceinline__ float half_sum(float value) {
#pragma unroll
    for (int offset = CHUNK / 2; offset > 0; offset /= 2) value += __shfl_xor_sync(~0u, value, offset);
    return value;
}

// Adds up 16 values within each half of a warp, in 15 shuffles and not 64. A half's lane i gets its total i.
template <int OFFSET = CHUNK / 2>
__device__ __forceinline__ float half_sums(float (&sums)[CHUNK]) {
    const bool upper = threadIdx.x & OFFSET;
#pragma unroll
    for (int i = 0; i < OFFSET; ++i) {
        const float keep = upper ? sums[i + OFFSET] : sums[i], send = upper ? sums[i] : sums[i + OFFSET];
        sums[i] = keep + __shfl_xor_sync(~0u, send, OFFSET);
    }
    if constexpr (OFFSET > 1) half_sums<OFFSET / 2>(sums);
    return sums[0];
}

// put(j, r, sum over the span's i of weights(i)[column(j)] * vector(i)[r]), for each j < length and each component r.
// A thread takes a column, so reads of the weights coalesce and no word is written twice.
template <class Column, class Vector, class Put>
__device__ __forceinline__ void spread(const Example& e, Span span, int length, Column column, Vector vector, Put put) {
#pragma unroll 1
    for (int chunk = 0; chunk < e.b.width; chunk += CHUNK) {
#pragma unroll 1
        for (int j = threadIdx.x; j < length; j += THREADS) {
            float sums[CHUNK] = {};
            const int place = column(j);
#pragma unroll 1
            for (int i = span.start; i < span.start + span.size; ++i) {
                const float weight = e.weights(i)[place], *values = vector(i) + chunk;
#pragma unroll
                for (int r = 0; r < CHUNK; ++r) sums[r] += weight * values[r];
            }
#pragma unroll
            for (int r = 0; r < CHUNK; ++r) put(j, chunk + r, sums[r]);
        }
    }
}
