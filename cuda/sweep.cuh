// Coordinate descent for one example in one block, shared by the forward and backward kernels.
//
// The unknowns are swept a tile at a time, as a pipeline. While warp 0 moves one tile's rows in turn, all the other
// warps sum the next tile's gradients. Each gradient is then corrected for the moves that it missed, so the result is
// exactly that of a row-by-row descent.
#pragma once
#include "prepare.cuh"

__device__ __forceinline__ int tile_floats(int width) { return TILE * (5 * width + TILE + 1) + 1; }

struct Tile {
    float* memory;
    int width;

    // (TILE, width) each
    __device__ __forceinline__ float* g() const { return memory; }  // each row becomes that row's new vector
    __device__ __forceinline__ float* moves() const { return memory + TILE * width; }
    __device__ __forceinline__ float* x() const { return memory + 2 * TILE * width; }
    __device__ __forceinline__ float* v() const { return memory + 3 * TILE * width; }
    __device__ __forceinline__ float* ahead() const { return memory + 4 * TILE * width; }  // the next tile's g
    __device__ __forceinline__ float* near() const { return memory + 5 * TILE * width; }  // (TILE, TILE) couplings
    __device__ __forceinline__ float* norms() const { return near() + TILE * TILE; }        // (TILE)
    __device__ __forceinline__ float& fall() const { return norms()[TILE]; }                // of the objective
};

// Warps 1 and up: ahead = bias + matrix[row] . field. Lanes take neighbouring columns, so reads of `matrix` coalesce,
// and the halves of a warp take the even and the odd components.
template <bool BACKWARD>
__device__ __forceinline__ void sum_ahead(const Example& e, const Tile& tile, const float* field, Span next) {
    const Batch& b = e.b;
    constexpr int PAIRS = CHUNK / 2;
    const int lane = threadIdx.x % CHUNK, odd = threadIdx.x / CHUNK % 2, low = (threadIdx.x / WARP - 1) * ROWS;
    if (low >= next.size) return;
    const float* weights[ROWS];
#pragma unroll
    for (int q = 0; q < ROWS; ++q) weights[q] = e.weights(next.start + min(low + q, next.size - 1));
#pragma unroll 1
    for (int chunk = 0; chunk < b.width; chunk += CHUNK) {
        float sums[ROWS * PAIRS] = {};
#pragma unroll 1
        for (int j = lane; j < e.field_length(); j += CHUNK) {
            const int column = b.factored ? j : e.row(j);
            float weight[ROWS];
#pragma unroll
            for (int q = 0; q < ROWS; ++q) weight[q] = weights[q][column];
            const float* values = field + e.in_field(j, chunk + odd);
#pragma unroll
            for (int r = 0; r < PAIRS; ++r) {
#pragma unroll
                for (int q = 0; q < ROWS; ++q) sums[q * PAIRS + r] += weight[q] * values[2 * r * CHUNK];
            }
        }
        const float sum = half_sums(sums);
        const int q = low + lane / PAIRS, r = chunk + 2 * (lane % PAIRS) + odd;
        if (q < next.size) {
            const float bias = BACKWARD || !b.factored ? b.bias[e.vector(next.start + q) + r] : 0;
            tile.ahead()[q * b.width + r] = BACKWARD ? sum - bias : sum + bias;
        }
    }
}

// Warp 0. Sixteen components would fill only half of it, so the halves split each job: the even and the odd earlier
// rows, then |g|^2 and g . v, then the new vector and the move.
template <class Rule>
__device__ __forceinline__ void move_rows(const Example& e, const Tile& tile, Span now) {
    const int width = e.b.width, first = threadIdx.x % CHUNK;
    const bool upper = threadIdx.x >= CHUNK;
    float fall = 0;
#pragma unroll 1
    for (int q = 0; q < now.size; ++q) {
        const float *x = tile.x() + q * width, *v = Rule::BACKWARD ? tile.v() + q * width : x;
        const float* near = tile.near() + q * TILE;
        float* mine = (upper ? tile.moves() : tile.g()) + q * width;
        float product = 0;
#pragma unroll 1
        for (int r = first; r < width; r += CHUNK) {
            float part = upper ? -near[q] * x[r] : mine[r];
#pragma unroll 4
            for (int earlier = upper; earlier < q; earlier += 2) {
                part += near[earlier] * tile.moves()[earlier * width + r];
            }
            const float gradient = part + __shfl_xor_sync(~0u, part, CHUNK);
            mine[r] = gradient;
            product += gradient * (upper ? v[r] : gradient);
        }
        product = half_sum(product);
        const float other = __shfl_xor_sync(~0u, product, CHUNK);
        const float norm = Rule::BACKWARD ? tile.norms()[q] : sqrtf(upper ? other : product);
        const Step step = Rule::step(e.b, norm, upper ? product : other);
        if (!Rule::BACKWARD && threadIdx.x == 0) tile.norms()[q] = norm;
#pragma unroll 1
        for (int r = first; r < width; r += CHUNK) {
            const float old = x[r], gradient = mine[r] - step.normal * v[r];
            const float moved = step.of_g * gradient + step.of_x * old;
            mine[r] = upper ? moved - old : moved;
            fall -= (moved - old) * (gradient + step.pivot * (old + moved) / 2);
        }
        __syncwarp();  // both halves can read this row's move
    }
    fall = half_sum(fall);
    if (threadIdx.x == 0) tile.fall() = fall;
}

// All warps: store one tile and load the next. A word of the tile stays with one thread, so no barrier lies between.
template <bool BACKWARD>
__device__ __forceinline__ void hand_over(const Example& e, const Tile& tile, float* field, Span now, Span next) {
    const Batch& b = e.b;
#pragma unroll 1
    for (int k = threadIdx.x; k < TILE * b.width; k += THREADS) {
        const int q = k / b.width, r = k % b.width;
        if (q < now.size) {
            b.X[e.vector(now.start + q) + r] = tile.g()[k];
            if (!b.factored) field[e.in_field(now.start + q, r)] = tile.g()[k];
            if (!BACKWARD && r == 0) b.norms[e.at(e.row(now.start + q))] = tile.norms()[q];
        }
        if (q < next.size) {
            const size_t word = e.vector(next.start + q) + r;
            tile.x()[k] = b.X[word];
            if (BACKWARD) tile.v()[k] = b.V[word];
            if (BACKWARD && r == 0) tile.norms()[q] = b.norms[e.at(e.row(next.start + q))];
            const float* missed = e.near(next.start + q) + TILE;
            float gradient = tile.ahead()[k];
#pragma unroll 4
            for (int p = 0; p < now.size; ++p) gradient += missed[p] * tile.moves()[p * b.width + r];
            tile.g()[k] = gradient;
        }
    }
#pragma unroll 1
    for (int k = threadIdx.x; k < next.size * TILE; k += THREADS) {
        tile.near()[k] = e.near(next.start + k / TILE)[k % TILE];
    }
    if (b.factored) {
        const auto move = [&](int i) { return tile.moves() + (i - now.start) * b.width; };
        spread(e, now, b.columns, [](int j) { return j; }, move,
               [&](int j, int r, float sum) { field[e.in_field(j, r)] += sum; });
    }
}

template <class Rule>
__device__ __forceinline__ void sweep(const Example& e, const Tile& tile, float* field) {
    start_field<Rule::BACKWARD>(e, field);
    Span now = {0, 0};          // the pipeline starts empty
    float first = 0, fall = 0;  // the same in every thread, so that all leave the loop together
    for (int done = 0;;) {
        const bool ends_sweep = now.start + now.size == e.count;
        const int start = ends_sweep ? 0 : now.start + now.size;
        const Span next = {start, min(TILE, e.count - start)};
        __syncthreads();  // the field is up to date, and the tile is loaded
        if (threadIdx.x < WARP) {
            move_rows<Rule>(e, tile, now);
        } else {
            sum_ahead<Rule::BACKWARD>(e, tile, field, next);
        }
        __syncthreads();  // the moves and the sums are complete
        hand_over<Rule::BACKWARD>(e, tile, field, now, next);
        now = next, fall += tile.fall();
        if (!ends_sweep) continue;

        if (++done == 1) first = fall;
        const bool converged = fabsf(fall) <= e.b.eps * first;
        if (converged || done == e.b.max_iter || (Rule::BACKWARD && fall > 4 * first)) {
            if (threadIdx.x == 0) e.b.sweeps[blockIdx.x] = done, e.b.converged[blockIdx.x] = converged;
            return;
        }
        fall = 0;
    }
}

extern __shared__ float shared_memory[];

template <class Rule>
__device__ __forceinline__ void solve(const Batch& b) {
    const Example e = {b, list_rows(b)};
    __syncthreads();  // the rows are listed
    list_near_couplings(e);
    const int tile_size = tile_floats(b.width);
    // Two copies of the sweep, so that in the usual one the compiler knows that its pointers are to shared memory.
    if (tile_size + e.field_floats(e.field_length()) <= b.shared_floats) {
        sweep<Rule>(e, {shared_memory, b.width}, shared_memory + tile_size);
    } else {
        float* tile = tile_size <= b.shared_floats ? shared_memory : b.tiles + size_t(blockIdx.x) * tile_size;
        sweep<Rule>(e, {tile, b.width}, b.field + size_t(blockIdx.x) * e.field_floats(b.columns));
    }
}
