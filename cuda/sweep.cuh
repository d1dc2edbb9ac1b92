// Coordinate descent for one example in one block, shared by the forward and backward kernels.
//
// The unknowns are swept a tile at a time. All warps sum the tile's gradients; warp 0 then moves its rows in turn,
// correcting each for the moves before it, so the result is exactly that of a row-by-row descent.
//
// The field is what the gradients are summed over: the unknowns' own vectors when `matrix` is C, and
// Omega = S^T X when it is S. It is stored rank-major, so that the lanes of a warp read neighbouring words.
#pragma once

constexpr int WARP = 32, WARPS = 8, THREADS = WARP * WARPS;
constexpr int ROWS = 4;  // of a tile for each warp, so that one read of the field feeds four sums
constexpr int TILE = WARPS * ROWS;
constexpr int CHUNK = 16;  // of the rank, held in registers; `width` is a multiple of it
constexpr float TINY = 1e-15f;
static_assert(TILE == WARP && ROWS * CHUNK == 2 * WARP, "lanes are mapped to rows and to sums");

enum Placement { ALL_GLOBAL, TILE_SHARED, ALL_SHARED };

struct Batch {
    const float* matrix;  // (variables, columns): C, or S if `factored`
    const int* rows;      // (batch, variables): the unknowns first, in order
    const int* counts;    // (batch): how many are unknown
    const float* bias;    // (batch, variables, width): the part of each gradient that never changes
    const float* V;       // (batch, variables, width): the forward solution; unused going forward
    float* X;             // (batch, variables, width): V or U, from the start to the solution
    float* norms;         // (batch, variables): written going forward, read going backward
    float* field;         // (batch, width, span)
    float* near;          // (batch, variables, TILE) if `factored`: couplings within each tile
    float* tiles;         // (batch, tile_floats), when a tile does not fit in shared memory
    int* sweeps;          // (batch)
    int* converged;       // (batch)
    int variables, columns, width, span, factored, placement, max_iter;
    float eps, prox_lam, momentum;
};

#define BATCH_PARAMETERS                                                                                        \
    const float *matrix, const int *rows, const int *counts, const float *bias, const float *V, float *X,       \
        float *norms, float *field, float *near, float *tiles, int *sweeps, int *converged, int variables,      \
        int columns, int width, int span, int factored, int placement, int max_iter, float eps, float prox_lam, \
        float momentum
#define BATCH_ARGUMENTS                                                                                     \
    matrix, rows, counts, bias, V, X, norms, field, near, tiles, sweeps, converged, variables, columns, width, \
        span, factored, placement, max_iter, eps, prox_lam, momentum

__device__ __forceinline__ size_t tile_floats(int width) { return size_t(TILE) * (3 * width + TILE + 2); }

struct Tile {
    float *g, *x, *v;  // (TILE, width); each row of g becomes that row's move
    float* near;       // (TILE, TILE)
    float* norms;      // (TILE)
    float* change;     // how far the tile's moves lowered the objective

    __device__ __forceinline__ Tile(float* memory, int width)
        : g(memory), x(g + TILE * width), v(x + TILE * width), near(v + TILE * width), norms(near + TILE * TILE),
          change(norms + TILE) {}
};

// A row becomes of_g * (g - normal * v) + of_x * x. `pivot` is the curvature along that step.
struct Step {
    float of_g, normal, of_x, pivot;
};

__device__ __forceinline__ float warp_sum(float value) {
#pragma unroll
    for (int offset = WARP / 2; offset > 0; offset /= 2) value += __shfl_xor_sync(~0u, value, offset);
    return value;
}

// Adds up 64 values across the warp in 62 shuffles, not 320. Lane i ends with totals 2i and 2i + 1 in the first two.
template <int HALF>
__device__ __forceinline__ void warp_sums(float (&sums)[2 * WARP], int lane) {
    const bool upper = lane & (HALF / 2);
#pragma unroll
    for (int i = 0; i < HALF; ++i) {
        const float keep = upper ? sums[i + HALF] : sums[i], send = upper ? sums[i] : sums[i + HALF];
        sums[i] = keep + __shfl_xor_sync(~0u, send, HALF / 2);
    }
    if constexpr (HALF > 2) warp_sums<HALF / 2>(sums, lane);
}

// Each warp copies in its rows' vectors and their couplings to the rest of the tile.
template <bool BACKWARD>
__device__ __forceinline__ void load_tile(const Batch& b, const Tile& tile, const int* rows, int size, bool first_sweep) {
    const int lane = threadIdx.x % WARP, low = threadIdx.x / WARP * ROWS;
    for (int q = low; q < low + ROWS && q < size; ++q) {
        const size_t variable = size_t(blockIdx.x) * b.variables + rows[q];
        const float* weights = b.matrix + size_t(rows[q]) * b.columns;
        for (int r = lane; r < b.width; r += WARP) {
            tile.x[q * b.width + r] = b.X[variable * b.width + r];
            if (BACKWARD) tile.v[q * b.width + r] = b.V[variable * b.width + r];
        }
        if (BACKWARD && lane == 0) tile.norms[q] = b.norms[variable];
        for (int earlier = 0; b.factored && first_sweep && earlier <= q; ++earlier) {
            const float* others = b.matrix + size_t(rows[earlier]) * b.columns;
            float product = 0;
            for (int j = lane; j < b.columns; j += WARP) product += weights[j] * others[j];
            product = warp_sum(product);
            if (lane == earlier) b.near[variable * TILE + lane] = product;
        }
        if (lane <= q) tile.near[q * TILE + lane] = b.factored ? b.near[variable * TILE + lane] : weights[rows[lane]];
    }
}

// g = bias + matrix[row] . field. Lanes take neighbouring columns, so reads of `matrix` coalesce.
__device__ __forceinline__ void sum_gradients(const Batch& b, const Tile& tile, const float* field, const int* unknowns,
                                              int count, int start, int size) {
    const int lane = threadIdx.x % WARP, low = threadIdx.x / WARP * ROWS, length = b.factored ? b.columns : count;
    if (low >= size) return;
    const float* weights[ROWS];
#pragma unroll
    for (int q = 0; q < ROWS; ++q) weights[q] = b.matrix + size_t(unknowns[start + min(low + q, size - 1)]) * b.columns;

    for (int chunk = 0; chunk < b.width; chunk += CHUNK) {
        float sums[ROWS * CHUNK] = {};
        for (int j = lane; j < length; j += WARP) {
            const int column = b.factored ? j : unknowns[j];
            float weight[ROWS];
#pragma unroll
            for (int q = 0; q < ROWS; ++q) weight[q] = weights[q][column];
#pragma unroll
            for (int r = 0; r < CHUNK; ++r) {
                const float value = field[size_t(chunk + r) * b.span + j];
#pragma unroll
                for (int q = 0; q < ROWS; ++q) sums[q * CHUNK + r] += weight[q] * value;
            }
        }
        warp_sums<WARP>(sums, lane);
        const int q = low + 2 * lane / CHUNK, r = chunk + 2 * lane % CHUNK;
        if (q < size) {
            const float* bias = b.bias + (size_t(blockIdx.x) * b.variables + unknowns[start + q]) * b.width;
            tile.g[q * b.width + r] = sums[0] + bias[r];
            tile.g[q * b.width + r + 1] = sums[1] + bias[r + 1];
        }
    }
}

// Warp 0 alone. A lane keeps to its own components of every row, so only the sums need the other lanes.
template <class Rule>
__device__ __forceinline__ void move_rows(const Batch& b, const Tile& tile, int size) {
    const int lane = threadIdx.x;
    float change = 0;
    for (int q = 0; q < size; ++q) {
        float *g = tile.g + q * b.width, *x = tile.x + q * b.width;
        const float *v = Rule::BACKWARD ? tile.v + q * b.width : x, *near = tile.near + q * TILE;
        float squares = 0, along = 0;
        for (int r = lane; r < b.width; r += WARP) {
            float gradient = g[r] - near[q] * x[r];
            for (int earlier = 0; earlier < q; ++earlier) gradient += near[earlier] * tile.g[earlier * b.width + r];
            g[r] = gradient;
            squares += gradient * gradient;
            along += gradient * v[r];
        }
        const float norm = Rule::BACKWARD ? tile.norms[q] : sqrtf(warp_sum(squares));
        const Step step = Rule::step(b, norm, warp_sum(along));
        if (!Rule::BACKWARD && lane == 0) tile.norms[q] = norm;
        for (int r = lane; r < b.width; r += WARP) {
            const float old = x[r], gradient = g[r] - step.normal * v[r];
            x[r] = step.of_g * gradient + step.of_x * old;
            g[r] = x[r] - old;
            change -= g[r] * (gradient + step.pivot * (old + x[r]) / 2);
        }
    }
    change = warp_sum(change);
    if (lane == 0) *tile.change = change;
}

// Every word is written by one thread, so no atomics are needed.
template <bool BACKWARD>
__device__ __forceinline__ void store_tile(const Batch& b, const Tile& tile, float* field, const int* rows, int start,
                                           int size) {
    const size_t base = size_t(blockIdx.x) * b.variables;
    for (int i = threadIdx.x; i < size * b.width; i += THREADS) {
        const int q = i / b.width, r = i % b.width;
        b.X[(base + rows[q]) * b.width + r] = tile.x[i];
        if (!b.factored) field[size_t(r) * b.span + start + q] = tile.x[i];
        if (!BACKWARD && r == 0) b.norms[base + rows[q]] = tile.norms[q];
    }
    for (int chunk = 0; b.factored && chunk < b.width; chunk += CHUNK) {
        for (int j = threadIdx.x; j < b.columns; j += THREADS) {
            float sums[CHUNK] = {};
            for (int q = 0; q < size; ++q) {
                const float weight = b.matrix[size_t(rows[q]) * b.columns + j];
#pragma unroll
                for (int r = 0; r < CHUNK; ++r) sums[r] += weight * tile.g[q * b.width + chunk + r];
            }
#pragma unroll
            for (int r = 0; r < CHUNK; ++r) field[size_t(chunk + r) * b.span + j] += sums[r];
        }
    }
}

template <class Rule>
__device__ __forceinline__ void sweep(const Batch& b, float* tile_memory, float* field) {
    const Tile tile(tile_memory, b.width);
    const int *unknowns = b.rows + size_t(blockIdx.x) * b.variables, count = b.counts[blockIdx.x];
    float first = 0;
    for (int done = 1; done <= b.max_iter; ++done) {
        float change = 0;  // the same in every thread, so that all leave the loop together
        for (int start = 0; start < count; start += TILE) {
            const int size = min(TILE, count - start);
            __syncthreads();  // the field is up to date, and the last tile is no longer in use
            load_tile<Rule::BACKWARD>(b, tile, unknowns + start, size, done == 1);
            sum_gradients(b, tile, field, unknowns, count, start, size);
            __syncthreads();  // the gradients are complete
            if (threadIdx.x < WARP) move_rows<Rule>(b, tile, size);
            __syncthreads();  // the moves are complete
            store_tile<Rule::BACKWARD>(b, tile, field, unknowns + start, start, size);
            change += *tile.change;
        }
        if (done == 1) first = change;
        const bool converged = fabsf(change) <= b.eps * first;
        if (threadIdx.x == 0) b.sweeps[blockIdx.x] = done, b.converged[blockIdx.x] = converged;
        if (converged || (Rule::BACKWARD && change > 4 * first)) break;
    }
}

extern __shared__ float shared_memory[];

// Three copies of the sweep, so that in each the compiler knows which memory its pointers are in.
template <class Rule>
__device__ __forceinline__ void solve(const Batch& b) {
    const size_t field_floats = size_t(b.width) * b.span;
    float* field = b.field + blockIdx.x * field_floats;
    if (b.placement == ALL_SHARED) {
        float* shared_field = shared_memory + tile_floats(b.width);
        for (size_t i = threadIdx.x; i < field_floats; i += THREADS) shared_field[i] = field[i];
        sweep<Rule>(b, shared_memory, shared_field);
    } else if (b.placement == TILE_SHARED) {
        sweep<Rule>(b, shared_memory, field);
    } else {
        sweep<Rule>(b, b.tiles + blockIdx.x * tile_floats(b.width), field);
    }
}
