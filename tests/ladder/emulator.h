// Runs CUDA C++ on the host: a fiber for each thread, and one block at a time.
//
// Blocks and runnable threads are picked at random, and shared memory starts as garbage. Under
// ThreadSanitizer only barriers order memory, so a missing one, or a missing atomic, is a race.
#include <math.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <ucontext.h>

#define __global__
#define __device__
#ifdef __SANITIZE_ADDRESS__
#include <sanitizer/common_interface_defs.h>
#define __shared__ static  // ordinary statics get red zones
#else
#define __shared__ __attribute__((section("gsim_shared"))) static
extern "C" char __start_gsim_shared[] __attribute__((weak, visibility("hidden")));
extern "C" char __stop_gsim_shared[] __attribute__((weak, visibility("hidden")));
#endif
#ifdef __SANITIZE_THREAD__
#include <sanitizer/tsan_interface.h>
#define TSAN(call) call
#else
#define TSAN(call)
#endif
#if defined(__x86_64__) && !defined(__SANITIZE_ADDRESS__) && !defined(__SANITIZE_THREAD__)
#define QUICK_SWITCH  // swapcontext makes a system call each time
extern "C" void quick_switch(void** from, void* to);
asm(".text\n.local quick_switch\nquick_switch:\n"
    "push %rbp; push %rbx; push %r12; push %r13; push %r14; push %r15\n"
    "mov %rsp, (%rdi); mov %rsi, %rsp\n"
    "pop %r15; pop %r14; pop %r13; pop %r12; pop %rbx; pop %rbp; pop %rax; jmp *%rax\n");
#endif
#define UNCHECKED __attribute__((no_sanitize("thread"))) static

static struct { unsigned x; } threadIdx, blockIdx, gridDim;

namespace emulator {
constexpr int THREADS = 1024, STACK = 64 << 10, HOST = THREADS;
struct Fiber { void* stack_pointer; ucontext_t context; void* tsan; const void* bottom; size_t size; };
struct Barrier { int arrived, generation, any[2], waiting[THREADS]; uint64_t lanes[2][32]; char order[2][8]; };

static Fiber fibers[THREADS + 1];
static Barrier block_barrier, warp_barriers[THREADS / 32];
static int ready[THREADS], n_ready, n_threads, n_finished, current = HOST;
static uint64_t random_state, block_start, block_end;
static void (*kernel)(void**);
static void** arguments;

UNCHECKED unsigned draw(unsigned limit) {
    random_state = random_state * 6364136223846793005ULL + 1442695040888963407ULL;
    return (random_state >> 32) * limit >> 32;
}

UNCHECKED void arrive([[maybe_unused]] int from) {
#ifdef __SANITIZE_ADDRESS__
    const void* bottom;
    size_t size;
    __sanitizer_finish_switch_fiber(nullptr, &bottom, &size);
    if (!fibers[HOST].bottom) fibers[HOST].bottom = bottom, fibers[HOST].size = size;
#endif
}

// Hand over to any runnable thread, or to the host if there is none.
UNCHECKED void yield() {
    const int from = current;
    current = HOST;
    if (n_ready) {
        const int at = draw(n_ready);
        current = ready[at], ready[at] = ready[--n_ready];
    }
    threadIdx.x = current;
    if (current == from) return;
#ifdef QUICK_SWITCH
    quick_switch(&fibers[from].stack_pointer, fibers[current].stack_pointer);
#else
#ifdef __SANITIZE_ADDRESS__
    __sanitizer_start_switch_fiber(nullptr, fibers[current].bottom, fibers[current].size);
#endif
    TSAN(__tsan_switch_to_fiber(fibers[current].tsan, __tsan_switch_to_fiber_no_sync));
    // Not swapcontext, whose interceptor would wipe the shadow of the whole stack each time.
    volatile bool resumed = false;
    getcontext(&fibers[from].context);
    if (!resumed) resumed = true, setcontext(&fibers[current].context);
    arrive(from);
#endif
}

UNCHECKED int wait(Barrier& barrier, int size, [[maybe_unused]] bool orders_memory, int vote = 0) {
    const int side = barrier.generation & 1;
    TSAN(if (orders_memory) __tsan_release(barrier.order[side]));
    barrier.any[side] = (barrier.arrived && barrier.any[side]) || vote;
    barrier.waiting[barrier.arrived++] = current;
    if (barrier.arrived == size) {
        while (barrier.arrived) ready[n_ready++] = barrier.waiting[--barrier.arrived];
        ++barrier.generation;
    }
    yield();
    TSAN(if (orders_memory) __tsan_acquire(barrier.order[side]));
    return barrier.any[side];
}

UNCHECKED uint64_t exchange(uint64_t bits, int flip) {
    Barrier& barrier = warp_barriers[current / 32];
    const int side = barrier.generation & 1, lane = current % 32;
    barrier.lanes[side][lane] = bits;
    wait(barrier, 32, false);
    return barrier.lanes[side][lane ^ flip];
}

UNCHECKED void thread_main() {
    arrive(HOST);
    while (true) {
        TSAN(__tsan_acquire(&block_start));
        kernel(arguments);
        TSAN(__tsan_release(&block_end));
        ++n_finished;
        yield();
    }
}

UNCHECKED void create_fiber(Fiber& fiber) {
    char* stack = (char*)(fiber.bottom ? fiber.bottom : aligned_alloc(64, STACK));
    fiber.bottom = stack, fiber.size = STACK;
#ifdef QUICK_SWITCH
    void** top = (void**)(stack + STACK - (&fiber - fibers) % 64 * 64) - 2;
    *top = (void*)thread_main;
    fiber.stack_pointer = top - 6;
#else
    getcontext(&fiber.context);
    fiber.context.uc_stack.ss_sp = stack, fiber.context.uc_stack.ss_size = STACK;
    makecontext(&fiber.context, thread_main, 0);
    TSAN(fiber.tsan = __tsan_create_fiber(0));
#endif
}

// False if some threads wait at a barrier that the others never reach.
UNCHECKED bool run(void (*entry)(void**), void** values, int blocks, int threads, uint64_t seed) {
    kernel = entry, arguments = values, random_state = seed, gridDim.x = blocks, n_threads = threads;
    TSAN(fibers[HOST].tsan = __tsan_get_current_fiber());
    block_barrier.arrived = 0;
    for (Barrier& barrier : warp_barriers) barrier.arrived = 0;
    for (int thread = 0; thread < threads; ++thread) create_fiber(fibers[thread]);
    int* order = (int*)malloc(blocks * sizeof(int));
    for (int at = 0; at < blocks; ++at) {
        const int other = draw(at + 1);
        order[at] = at, order[at] = order[other], order[other] = at;
    }
    n_finished = threads;
    for (int at = 0; at < blocks && n_finished == threads; ++at) {
        blockIdx.x = order[at], n_finished = 0;
#ifndef __SANITIZE_ADDRESS__
        if (__start_gsim_shared) memset(__start_gsim_shared, 1 + draw(254), __stop_gsim_shared - __start_gsim_shared);
#endif
        for (n_ready = 0; n_ready < threads; ++n_ready) ready[n_ready] = n_ready;
        TSAN(__tsan_release(&block_start));
        yield();
        TSAN(__tsan_acquire(&block_end));
    }
    free(order);
    return n_finished == threads;
}
}  // namespace emulator

UNCHECKED int __syncthreads_or(int vote) { return emulator::wait(emulator::block_barrier, emulator::n_threads, true, vote); }
UNCHECKED void __syncthreads() { __syncthreads_or(0); }
UNCHECKED void __syncwarp() { emulator::wait(emulator::warp_barriers[emulator::current / 32], 32, true); }

template <class To, class From>
static To same_bits(From value) {
    To result{};
    memcpy(&result, &value, sizeof(To) < sizeof(From) ? sizeof(To) : sizeof(From));
    return result;
}
template <class T>
static T __shfl_xor_sync(unsigned, T value, int flip) { return same_bits<T>(emulator::exchange(same_bits<uint64_t>(value), flip)); }
static inline double __longlong_as_double(long long bits) { return same_bits<double>(bits); }
static inline long long __double_as_longlong(double value) { return same_bits<long long>(value); }
static inline unsigned __umulhi(unsigned a, unsigned b) { return (uint64_t)a * b >> 32; }

static inline int atomicAdd(int* at, int amount) { return __atomic_fetch_add(at, amount, __ATOMIC_RELAXED); }
static inline unsigned long long atomicAdd(unsigned long long* at, unsigned long long amount) { return __atomic_fetch_add(at, amount, __ATOMIC_RELAXED); }
static inline int atomicCAS(int* at, int expected, int value) {
    __atomic_compare_exchange_n(at, &expected, value, false, __ATOMIC_RELAXED, __ATOMIC_RELAXED);
    return expected;
}
