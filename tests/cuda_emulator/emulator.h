// Just enough of CUDA to run a kernel on the CPU. Each thread is a coroutine that runs until a barrier or a shuffle,
// and one warp runs as far as it can before the next, so that a missing barrier shows as a wrong result.
#pragma once
#include <sanitizer/asan_interface.h>
#include <sys/mman.h>

#include <algorithm>
#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <functional>
#include <numeric>
#include <random>
#include <vector>

#define __global__
#define __device__
#define __shared__
#define __forceinline__ inline
#define __launch_bounds__(threads)
using std::min;

inline struct { unsigned x; } threadIdx, blockIdx;
alignas(64) float shared_memory[1 << 16];

// Saves the registers that a call must keep (x86-64), and continues on another stack.
extern "C" void switch_stack(void** from, void* to);
asm(R"(.text
switch_stack:
    push %rbp; push %rbx; push %r12; push %r13; push %r14; push %r15
    mov %rsp, (%rdi); mov %rsi, %rsp
    pop %r15; pop %r14; pop %r13; pop %r12; pop %rbx; pop %rbp
    ret)");

namespace emulator {
enum State { READY, AT_SHUFFLE, AT_BARRIER, DONE };
struct Thread {
    void* stack;
    State state;
    int line, partner;
    float sent, received;
};
inline std::vector<Thread> threads;
inline void* scheduler;
inline std::function<void()> kernel;

[[noreturn]] inline void fail(const char* why) {
    fprintf(stderr, "%s\n", why);
    _Exit(3);
}

inline void pause(State state, int line) {
    Thread& self = threads[threadIdx.x];
    self.state = state, self.line = line;
    switch_stack(&self.stack, scheduler);
}

inline void thread_main() {
    kernel();
    pause(DONE, 0);
}

inline float shuffle(unsigned mask, float value, int offset, int line) {
    if (mask != ~0u || offset < 0 || offset > 31) fail("only shuffles of a whole warp are emulated");
    Thread& self = threads[threadIdx.x];
    self.sent = value, self.partner = threadIdx.x ^ offset;
    pause(AT_SHUFFLE, line);
    return self.received;
}

inline bool in_step(const Thread* first, int count) {
    return std::all_of(first, first + count, [&](auto& t) { return t.state == first->state && t.line == first->line; });
}

// Order 0 runs warps and lanes upwards, 1 downwards, and any other is a seed for shuffling them.
inline std::vector<int> arranged(int count, int order, std::mt19937& random) {
    std::vector<int> indices(count);
    std::iota(indices.begin(), indices.end(), 0);
    if (order == 1) std::reverse(indices.begin(), indices.end());
    if (order > 1) std::shuffle(indices.begin(), indices.end(), random);
    return indices;
}

inline void run_warp(int warp, const std::vector<int>& lanes) {
    Thread* first = &threads[32 * warp];
    do {
        for (int lane : lanes) {
            threadIdx.x = 32 * warp + lane;
            switch_stack(&scheduler, first[lane].stack);
        }
        if (!in_step(first, 32)) fail("the lanes of a warp wait at different places");
        for (int lane = 0; lane < 32; ++lane) first[lane].received = threads[first[lane].partner].sent;
    } while (first->state == AT_SHUFFLE);
}

inline void launch(int blocks, int count, size_t shared_bytes, int order) {
    constexpr size_t STACK = 1 << 16;
    char* stacks = (char*)mmap(nullptr, count * STACK, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    std::mt19937 random(order);
    ASAN_POISON_MEMORY_REGION((char*)shared_memory + shared_bytes, sizeof shared_memory - shared_bytes);
    for (int block : arranged(blocks, order, random)) {
        blockIdx.x = block;
        std::fill_n(shared_memory, shared_bytes / 4, NAN);
        threads.assign(count, {});
        for (int i = 0; i < count; ++i) {
            void** top = (void**)(stacks + (i + 1) * STACK) - 2;
            *top = (void*)thread_main;
            threads[i].stack = top - 6;
        }
        while (threads[0].state != DONE) {
            for (int warp : arranged(count / 32, order, random)) run_warp(warp, arranged(32, order, random));
            if (!in_step(threads.data(), count)) fail("the threads of a block wait at different barriers");
        }
    }
}
}  // namespace emulator

#define __syncthreads() emulator::pause(emulator::AT_BARRIER, __LINE__)
#define __shfl_xor_sync(mask, value, offset) emulator::shuffle(mask, value, offset, __LINE__)
