// What a block works out before its first sweep, so that the host needs to know nothing about the masks.
#pragma once
#include "batch.cuh"

// Fills `rows`, and returns the number of unknowns. Every warp counts, and they take turns to write.
__device__ __forceinline__ int list_rows(const Batch& b) {
    const size_t base = size_t(blockIdx.x) * b.variables;
    const int lane = threadIdx.x % WARP, warp = threadIdx.x / WARP;
    int count = 0;
#pragma unroll 1
    for (int first = 0; first < b.variables; first += WARP) {
        const int variable = first + lane;
        const bool is_free = variable < b.variables && b.free[base + variable];
        const unsigned votes = __ballot_sync(~0u, is_free);
        const int free_before = count + __popc(votes & ((1u << lane) - 1));
        if (variable < b.variables && first / WARP % WARPS == warp) {
            b.rows[base + (is_free ? free_before : b.variables - 1 - (variable - free_before))] = variable;
        }
        count += __popc(votes);
    }
    return count;
}

// Lane k gets the coupling of unknown i to unknown first + k. Past the last unknown it is never used.
__device__ __forceinline__ float couplings(const Example& e, int i, int first) {
    const int lane = threadIdx.x % WARP;
    if (!e.b.factored) return e.weights(i)[e.row(min(first + lane, e.count - 1))];
    float sums[CHUNK] = {};
#pragma unroll
    for (int k = 0; k < CHUNK; ++k) {
        const float *mine = e.weights(i), *other = e.weights(min(first + lane / CHUNK * CHUNK + k, e.count - 1));
#pragma unroll 1
        for (int j = lane % CHUNK; j < e.b.columns; j += CHUNK) sums[k] += mine[j] * other[j];
    }
    return half_sums(sums);
}

__device__ __forceinline__ void list_near_couplings(const Example& e) {
    const int lane = threadIdx.x % WARP, warp = threadIdx.x / WARP, last_tile = (e.count - 1) / TILE * TILE;
    const bool before = warp % 2;
#pragma unroll 1
    for (int first = 0; first < e.count; first += WARPS / 2) {
        const int i = min(first + warp / 2, e.count - 1), own = i / TILE * TILE;
        const float value = couplings(e, i, !before ? own : own ? own - TILE : last_tile);
        if (lane < TILE && i == first + warp / 2) e.near(i)[before * TILE + lane] = value;
    }
}

// Given variables never move, so they are summed once: into Omega, or else into each unknown's bias.
template <bool BACKWARD>
__device__ __forceinline__ void start_field(const Example& e, float* field) {
    const Batch& b = e.b;
    const auto vector = [&](int i) { return b.X + e.vector(i); };
    if (b.factored) {
        spread(e, {0, BACKWARD ? 0 : b.variables}, b.columns, [](int j) { return j; }, vector,
               [&](int j, int r, float sum) { field[e.in_field(j, r)] = sum; });
        return;
    }
#pragma unroll 1
    for (int k = threadIdx.x; k < e.count * b.width; k += THREADS) {
        field[e.in_field(k / b.width, k % b.width)] = vector(k / b.width)[k % b.width];
    }
    if (!BACKWARD) {
        spread(e, {e.count, b.variables - e.count}, e.count, [&](int j) { return e.row(j); }, vector,
               [&](int j, int r, float sum) { b.bias[e.vector(j) + r] = sum; });
    }
}
