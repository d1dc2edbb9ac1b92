// Just enough of CUDA to run a kernel on the CPU. Each thread is a coroutine that runs until a barrier or a shuffle,
// and one warp runs as far as it can before the next, so that a missing barrier shows as a wrong result.
#pragma once
#include <math.h>
#include <sanitizer/asan_interface.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>

#define __global__
#define __device__
#define __shared__
#define __forceinline__ inline
#define __launch_bounds__(...)
#define __popc __builtin_popcount
// The emulator's own code is neither checked nor counted.
#define PLAIN __attribute__((no_sanitize_address, no_sanitize_coverage))

inline int min(int a, int b) { return a < b ? a : b; }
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
constexpr int MAX_THREADS = 1024, MAX_LINES = 1024;
enum State { READY, AT_SHUFFLE, AT_BARRIER, DONE };
struct Thread {
    void* stack;
    State state;
    int line, partner;
    float sent, received;
    unsigned votes;
};
// The code that leads up to one barrier, measured in basic blocks. A warp takes as long as its busiest lane, and a
// block as long as its busiest warp.
struct Phase {
    long block_time, lane_work, first_warp_time, first_warp_work, first_warp_shuffles;
};
inline Thread threads[MAX_THREADS];
inline Phase phases[MAX_LINES];
inline void *scheduler, (*kernel)();
inline int skipped_line;  // a barrier on this line does nothing
inline long basic_blocks;

[[noreturn]] PLAIN inline void fail(const char* why) {
    fprintf(stderr, "%s\n", why);
    _Exit(3);
}

PLAIN inline void pause(State state, int line) {
    Thread& self = threads[threadIdx.x];
    self.state = state, self.line = line;
    switch_stack(&self.stack, scheduler);
}

PLAIN inline void thread_main() {
    kernel();
    pause(DONE, 0);
}

PLAIN inline float shuffle(unsigned mask, float value, int offset, int line) {
    if (mask != ~0u || offset < 0 || offset > 31) fail("only shuffles of a whole warp are emulated");
    Thread& self = threads[threadIdx.x];
    self.sent = value, self.partner = threadIdx.x ^ offset;
    pause(AT_SHUFFLE, line);
    return self.received;
}

PLAIN inline unsigned ballot(unsigned mask, bool vote, int line) {
    shuffle(mask, vote, 0, line);
    return threads[threadIdx.x].votes;
}

PLAIN inline void barrier(State state, int line) {
    if (line != skipped_line) pause(state, line);
}

PLAIN inline bool in_step(const Thread* first, int count) {
    for (int i = 1; i < count; ++i) {
        if (first[i].state != first->state || first[i].line != first->line) return false;
    }
    return true;
}

// Order 0 runs warps and lanes upwards, 1 downwards, and any other is a seed for shuffling them.
PLAIN inline void arrange(int* indices, int count, int order) {
    for (int i = 0; i < count; ++i) {
        const int place = order > 1 ? random() % (i + 1) : i;
        indices[i] = indices[place];
        indices[place] = order == 1 ? count - 1 - i : i;
    }
}

// Returns the warp's time.
PLAIN inline long run_warp(int warp, int order) {
    Thread* first = &threads[32 * warp];
    int lanes[32];
    long time = 0, work = 0, shuffles = 0;
    arrange(lanes, 32, order);
    do {
        long longest = 0;
        for (int lane : lanes) {
            threadIdx.x = 32 * warp + lane, basic_blocks = 0;
            switch_stack(&scheduler, first[lane].stack);
            work += basic_blocks, longest = basic_blocks > longest ? basic_blocks : longest;
        }
        time += longest, ++shuffles;
        if (!in_step(first, 32)) fail("the lanes of a warp wait at different places");
        unsigned votes = 0;
        for (int lane = 0; lane < 32; ++lane) votes |= unsigned(first[lane].sent != 0) << lane;
        for (int lane = 0; lane < 32; ++lane) first[lane].received = threads[first[lane].partner].sent;
        for (int lane = 0; lane < 32; ++lane) first[lane].votes = votes;
    } while (first->state == AT_SHUFFLE);
    Phase& phase = phases[first->line];
    phase.lane_work += work;
    if (warp == 0) phase.first_warp_time += time, phase.first_warp_work += work, phase.first_warp_shuffles += shuffles;
    return time;
}

PLAIN inline void launch(int blocks, int count, size_t shared_bytes, int order) {
    constexpr size_t STACK = 1 << 14;
    char* stacks = (char*)mmap(nullptr, count * STACK, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    int warps[MAX_THREADS / 32];
    srandom(order);
    ASAN_POISON_MEMORY_REGION((char*)shared_memory + shared_bytes, sizeof shared_memory - shared_bytes);
    for (int block = 0; block < blocks; ++block) {
        blockIdx.x = order ? blocks - 1 - block : block;
        for (size_t i = 0; i < shared_bytes / 4; ++i) shared_memory[i] = NAN;
        for (int i = 0; i < count; ++i) {
            void** top = (void**)(stacks + (i + 1) * STACK) - 2;
            *top = (void*)thread_main;
            threads[i] = {top - 6};
        }
        while (threads[0].state != DONE) {
            long longest = 0;
            arrange(warps, count / 32, order);
            for (int i = 0; i < count / 32; ++i) {
                const long time = run_warp(warps[i], order);
                longest = time > longest ? time : longest;
            }
            if (!in_step(threads, count)) fail("the threads of a block wait at different barriers");
            phases[threads[0].line].block_time += longest;
        }
    }
}

// For the phase in which the first warp shuffles most, which is where it moves the rows: the mean number of that
// warp's lanes at work, and of the block's.
PLAIN inline void report_lanes() {
    const Phase* most = phases;
    for (const Phase& phase : phases) most = phase.first_warp_shuffles > most->first_warp_shuffles ? &phase : most;
    if (!most->first_warp_time) return;
    const double in_warp = 1.0 * most->first_warp_work / most->first_warp_time;
    fprintf(stderr, "%f %f", in_warp, 1.0 * most->lane_work / most->block_time);
}
}  // namespace emulator

// With -fsanitize-coverage=trace-pc, every basic block calls this.
extern "C" PLAIN void __sanitizer_cov_trace_pc() { ++emulator::basic_blocks; }

#define __syncthreads() emulator::barrier(emulator::AT_BARRIER, __LINE__)
#define __syncwarp() emulator::barrier(emulator::AT_SHUFFLE, __LINE__)
#define __shfl_xor_sync(mask, value, offset) emulator::shuffle(mask, value, offset, __LINE__)
#define __ballot_sync(mask, vote) emulator::ballot(mask, vote, __LINE__)
