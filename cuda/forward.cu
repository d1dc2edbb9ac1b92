// The forward pass: v <- normalise((1 + momentum) * -g / |g| - momentum * v).
#include "sweep.cuh"

struct Forward {
    static constexpr bool BACKWARD = false;

    static __device__ __forceinline__ Step step(const Batch& b, float norm, float along) {
        if (!(norm > TINY)) return {0, 0, 1, norm};
        const float ahead = 1 + b.momentum, pull = ahead / norm;
        // The length after the step follows from |v| = 1, which saves another reduction.
        const float length = sqrtf(ahead * ahead + b.momentum * b.momentum + 2 * b.momentum * pull * along);
        return {-pull / length, 0, -b.momentum / length, norm};
    }
};

extern "C" __global__ void __launch_bounds__(THREADS, 2) forward(BATCH_PARAMETERS) {
    solve<Forward>({BATCH_ARGUMENTS});
}
