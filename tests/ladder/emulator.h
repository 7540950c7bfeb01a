// Runs CUDA C++ on the host, with a fiber for each thread.
//
// A few blocks are resident at once and take turns, each with its own copy of shared memory, which
// starts as garbage. Blocks and runnable threads are picked at random, and a thread may lose its
// turn at an atomic. Under a sanitiser the blocks run one at a time. Under ThreadSanitizer only
// barriers order memory, so a missing one, or a missing atomic, is a race.
#include <math.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <ucontext.h>

#define __global__
#define __device__
#define __launch_bounds__(...)
#ifdef __SANITIZE_ADDRESS__
#include <sanitizer/common_interface_defs.h>
#define __shared__ static  // ordinary statics get red zones
static char *const __start_gsim_shared = nullptr, *const __stop_gsim_shared = nullptr;
#else
// GCC ignores a section on a template's statics, so the build gathers them by their names instead.
#define __shared__ static __attribute__((abi_tag("gsim_shared")))
extern "C" char __start_gsim_shared[] __attribute__((visibility("hidden")));
extern "C" char __stop_gsim_shared[] __attribute__((visibility("hidden")));
#endif
#ifdef __SANITIZE_THREAD__
#include <sanitizer/tsan_interface.h>
#define TSAN(call) call
#else
#define TSAN(call)
#endif
#if defined(__SANITIZE_ADDRESS__) || defined(__SANITIZE_THREAD__)
#define SANITISED
#endif
#ifdef __x86_64__
#define QUICK_SWITCH  // swapcontext makes a system call each time
extern "C" void quick_switch(void** from, void* to);
asm(".text\n.local quick_switch\nquick_switch:\n"
    "push %rbp; push %rbx; push %r12; push %r13; push %r14; push %r15\n"
    "mov %rsp, (%rdi); mov %rsi, %rsp\n"
    "pop %r15; pop %r14; pop %r13; pop %r12; pop %rbx; pop %rbp; pop %rax; jmp *%rax\n");
#endif
#define UNCHECKED __attribute__((no_sanitize("thread"))) static

static struct { unsigned x; } threadIdx, blockIdx, blockDim, gridDim;

namespace emulator {
#ifdef SANITISED
constexpr int RESIDENT = 1;
#else
constexpr int RESIDENT = 3;
#endif
constexpr int THREADS = 1024, STACK = 64 << 10;
constexpr int LONGEST_TURN = 4096;  // switches between a block's threads before another block runs

struct Fiber { void* stack_pointer; void* tsan; const void* bottom; size_t size; Fiber* next; ucontext_t context; };
struct Barrier { int arrived, generation; unsigned mask, votes[2]; Fiber* waiting; uint64_t lanes[2][32]; char order[2][8]; };
struct Block {
    Fiber fibers[THREADS], *ready[THREADS];
    Barrier barrier, warps[THREADS / 32][32];  // a warp has a barrier for each lowest lane of a mask
    int index, n_ready, n_running, n_fenced, n_fibers;
    char *shared, *dynamic;
};

static Block blocks[RESIDENT], *block;
static Fiber host, *current = &host;
static int turn;
static const char* fault;
static uint64_t random_state, block_start, block_end;
static void (*kernel)(int64_t*);
static int64_t* arguments;  // a word for each
static char* dynamic;  // the dynamic shared memory of the block that is running
static int64_t tallies[4];  // an edited kernel may count events here

UNCHECKED unsigned draw(unsigned limit) {
    random_state = random_state * 6364136223846793005ULL + 1442695040888963407ULL;
    return (random_state >> 32) * limit >> 32;
}

UNCHECKED void arrive() {
#ifdef __SANITIZE_ADDRESS__
    const void* bottom;
    size_t size;
    __sanitizer_finish_switch_fiber(nullptr, &bottom, &size);
    if (!host.bottom) host.bottom = bottom, host.size = size;
#endif
}

// Hand over to any runnable thread of this block, or to the host once there is none or its turn is over.
UNCHECKED void yield() {
    Fiber* from = current;
    current = &host;
    if (block->n_ready && !fault && turn-- > 0) {
        const int at = draw(block->n_ready);
        current = block->ready[at], block->ready[at] = block->ready[--block->n_ready];
        threadIdx.x = current - block->fibers;
    }
    if (current == from) return;
    Fiber* to = current;
#ifdef __SANITIZE_ADDRESS__
    __sanitizer_start_switch_fiber(nullptr, current->bottom, current->size);
#endif
    TSAN(__tsan_switch_to_fiber(current->tsan, __tsan_switch_to_fiber_no_sync));
#ifdef QUICK_SWITCH
    quick_switch(&from->stack_pointer, to->stack_pointer);
#else
    // Not swapcontext, whose interceptor would wipe the shadow of the whole stack each time.
    volatile bool resumed = false;
    getcontext(&from->context);
    if (!resumed) resumed = true, setcontext(&to->context);
#endif
    arrive();
}

UNCHECKED void require(bool holds, const char* complaint) {
    if (!holds) fault = complaint, yield();
}

UNCHECKED void stumble([[maybe_unused]] unsigned odds) {
#ifndef SANITISED
    if (!draw(odds)) block->ready[block->n_ready++] = current, yield();
#endif
}

// Returns the union of the threads' votes.
UNCHECKED unsigned wait(Barrier& barrier, int size, [[maybe_unused]] bool orders_memory, unsigned vote) {
    const int side = barrier.generation & 1;
    TSAN(if (orders_memory) __tsan_release(barrier.order[side]));
    barrier.votes[side] = (barrier.arrived ? barrier.votes[side] : 0) | vote;
    current->next = barrier.waiting, barrier.waiting = current;
    if (++barrier.arrived == size) {
        for (; barrier.arrived; --barrier.arrived)
            block->ready[block->n_ready++] = barrier.waiting, barrier.waiting = barrier.waiting->next;
        ++barrier.generation;
    }
    yield();
    TSAN(if (orders_memory) __tsan_acquire(barrier.order[side]));
    return barrier.votes[side];
}

UNCHECKED Barrier& barrier_of(unsigned mask) {
    require(mask >> threadIdx.x % 32 & 1, "a lane is not in its own mask");
    Barrier& barrier = block->warps[threadIdx.x / 32][__builtin_ctz(mask)];
    require(!barrier.arrived || barrier.mask == mask, "lanes met with different masks");
    barrier.mask = mask;
    return barrier;
}

UNCHECKED uint64_t exchange(unsigned mask, uint64_t bits, int other) {
    Barrier& barrier = barrier_of(mask);
    const int side = barrier.generation & 1, lane = threadIdx.x % 32;
    require(0 <= other && other < 32 && mask >> other & 1, "a shuffle reads a lane that is not in its mask");
    barrier.lanes[side][lane] = bits;
    wait(barrier, __builtin_popcount(mask), false, 0);
    return barrier.lanes[side][other];
}

UNCHECKED void thread_main() {
    arrive();
    while (true) {
        TSAN(__tsan_acquire(&block_start));
        kernel(arguments);
        TSAN(__tsan_release(&block_end));
        --block->n_running;
        yield();
    }
}

UNCHECKED void create_fiber(Fiber& fiber, [[maybe_unused]] int number) {
    char* stack = (char*)(fiber.bottom ? fiber.bottom : aligned_alloc(64, STACK));
    fiber.bottom = stack, fiber.size = STACK;
#ifdef QUICK_SWITCH
    void** top = (void**)(stack + STACK - number % 64 * 64) - 2;
    *top = (void*)thread_main;
    fiber.stack_pointer = top - 6;
#else
    getcontext(&fiber.context);
    fiber.context.uc_stack.ss_sp = stack, fiber.context.uc_stack.ss_size = STACK;
    makecontext(&fiber.context, thread_main, 0);
#endif
    TSAN(fiber.tsan = __tsan_create_fiber(0));
}

UNCHECKED void scribble(char* bytes, size_t size) { memset(bytes, 1 + draw(254), size); }

// Bring a block's shared memory in, and keep that of the block before it.
UNCHECKED void switch_to(Block* next, bool starts) {
    const size_t size = __stop_gsim_shared - __start_gsim_shared;
    if (size && block && block != next && block->n_running) {
        if (!block->shared) block->shared = (char*)malloc(size);
        memcpy(block->shared, __start_gsim_shared, size);
    }
    if (size && starts) scribble(__start_gsim_shared, size);
    else if (size && block != next) memcpy(__start_gsim_shared, next->shared, size);
    block = next, dynamic = next->dynamic;
}

// Returns what went wrong, or null.
UNCHECKED const char* run(void (*entry)(int64_t*), int64_t* values, int n_blocks, int threads, int shared_bytes, uint64_t seed) {
    if (threads > THREADS || threads % 32) return "a block has whole warps, and at most 1,024 threads";
    blockDim.x = threads;
    kernel = entry, arguments = values, random_state = seed, gridDim.x = n_blocks, fault = nullptr, block = nullptr;
    TSAN(host.tsan = __tsan_get_current_fiber());
    const int resident = n_blocks < RESIDENT ? n_blocks : RESIDENT;
    for (Block* own = blocks; own < blocks + resident; ++own) {
        free(own->dynamic), own->dynamic = shared_bytes ? (char*)malloc(shared_bytes) : nullptr;
        if (own->n_running) {  // a fault left its threads in the middle of a kernel
            own->barrier.arrived = own->n_running = own->n_fibers = 0, own->barrier.waiting = nullptr;
            for (auto& warp : own->warps) for (Barrier& barrier : warp) barrier.arrived = 0;
        }
        for (; own->n_fibers < threads; ++own->n_fibers) create_fiber(own->fibers[own->n_fibers], own->n_fibers);
    }
    int* order = (int*)malloc(n_blocks * sizeof(int));
    for (int at = 0; at < n_blocks; ++at) {
        const int other = draw(at + 1);
        order[at] = at, order[at] = order[other], order[other] = at;
    }
    for (int started = 0, finished = 0, longest = 0; finished < n_blocks && !fault;) {
        Block* next = blocks + draw(resident);
        const bool starts = !next->n_running;
        if (starts && started == n_blocks) continue;
        switch_to(next, starts);
        if (starts) {
            block->index = order[started++], block->n_running = threads, block->n_fenced = 0;
            if (dynamic) scribble(dynamic, shared_bytes);
            for (block->n_ready = 0; block->n_ready < threads; ++block->n_ready)
                block->ready[block->n_ready] = block->fibers + block->n_ready;
            TSAN(__tsan_release(&block_start));
        }
        longest += longest < LONGEST_TURN ? 8 : 0;  // short turns mix blocks well, and long ones are quick
        blockIdx.x = block->index, turn = resident > 1 ? 1 + draw(longest) : 1 << 30;
        yield();
        if (!block->n_running) {
            TSAN(__tsan_acquire(&block_end));
            ++finished;
        } else if (!block->n_ready && !fault) {
            fault = "threads never met at a barrier";
        }
    }
    free(order);
    return fault;
}
}  // namespace emulator

UNCHECKED int __syncthreads_or(int vote) { return emulator::wait(emulator::block->barrier, blockDim.x, true, vote != 0); }
UNCHECKED void __syncthreads() { __syncthreads_or(0); }
UNCHECKED void __syncwarp(unsigned mask = ~0u) { emulator::wait(emulator::barrier_of(mask), __builtin_popcount(mask), true, 0); }
UNCHECKED unsigned __ballot_sync(unsigned mask, bool vote) {
    return emulator::wait(emulator::barrier_of(mask), __builtin_popcount(mask), false, (unsigned)vote << threadIdx.x % 32);
}

template <class To, class From>
static To same_bits(From value) {
    To result{};
    memcpy(&result, &value, sizeof(To) < sizeof(From) ? sizeof(To) : sizeof(From));
    return result;
}
template <class T>
static T __shfl_xor_sync(unsigned mask, T value, int flip) { return same_bits<T>(emulator::exchange(mask, same_bits<uint64_t>(value), threadIdx.x % 32 ^ flip)); }
template <class T>
static T __shfl_sync(unsigned mask, T value, int lane) { return same_bits<T>(emulator::exchange(mask, same_bits<uint64_t>(value), lane)); }
template <class T>
static T min(T a, T b) { return a < b ? a : b; }
template <class T>
static T max(T a, T b) { return a < b ? b : a; }
static inline double __longlong_as_double(long long bits) { return same_bits<double>(bits); }
static inline long long __double_as_longlong(double value) { return same_bits<long long>(value); }
static inline unsigned __umulhi(unsigned a, unsigned b) { return (uint64_t)a * b >> 32; }
static inline int __popc(unsigned bits) { return __builtin_popcount(bits); }
static inline int __ffs(int bits) { return __builtin_ffs(bits); }

static inline unsigned atomicOr(unsigned* at, unsigned bits) { return __atomic_fetch_or(at, bits, __ATOMIC_RELAXED); }
static inline int atomicMin(int* at, int value) {
    int old = __atomic_load_n(at, __ATOMIC_RELAXED);
    __atomic_store_n(at, min(old, value), __ATOMIC_RELAXED);
    return old;
}
static inline unsigned atomicAdd(unsigned* at, unsigned amount) {
    const unsigned old = __atomic_fetch_add(at, amount, __ATOMIC_RELAXED);
    emulator::stumble(64);
    return old;
}
static inline int atomicAdd(int* at, int amount) { return __atomic_fetch_add(at, amount, __ATOMIC_RELAXED); }
static inline unsigned long long atomicAdd(unsigned long long* at, unsigned long long amount) { return __atomic_fetch_add(at, amount, __ATOMIC_RELAXED); }
static inline int atomicCAS(int* at, int expected, int value) {
    emulator::stumble(16);
    __atomic_compare_exchange_n(at, &expected, value, false, __ATOMIC_RELAXED, __ATOMIC_RELAXED);
    return expected;
}

// The host's memory is too orderly to show a missing fence. But the kernels use atomicInc only to
// tell other warps that results are ready, so a block that does so must have passed one.
UNCHECKED void __threadfence() { ++emulator::block->n_fenced; }
UNCHECKED unsigned atomicInc(unsigned* at, unsigned most) {
    emulator::require(emulator::block->n_fenced, "a block took a ticket without a fence");
    TSAN(__tsan_acquire(at); __tsan_release(at));
    const unsigned before = *at;
    *at = before < most ? before + 1 : 0;
    return before;
}
