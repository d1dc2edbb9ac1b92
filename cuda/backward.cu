// The backward pass: u <- (1 + momentum) * -P g / (|g| + prox_lam) - momentum * u, where P projects away from v.
#include "sweep.cuh"

struct Backward {
    static constexpr bool BACKWARD = true;

    static __device__ __forceinline__ Step step(const Batch& b, float norm, float along) {
        const float pivot = norm + b.prox_lam;
        if (!(pivot > TINY)) return {0, 0, 1, pivot};
        return {-(1 + b.momentum) / pivot, along, -b.momentum, pivot};
    }
};

extern "C" __global__ void __launch_bounds__(THREADS, 2) backward(BATCH_PARAMETERS) {
    solve<Backward>({BATCH_ARGUMENTS});
}
