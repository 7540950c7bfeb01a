// Types, warp helpers and the hash table that the kernels share.
// NVRTC has no standard headers, so nothing here needs one.
#pragma once

typedef long long i64;
typedef unsigned long long u64;

constexpr int WARP = 32;
constexpr int BLOCK = 256;  // threads in every launch; backends/cuda/_kernels.py agrees
constexpr int WARPS = BLOCK / WARP;
constexpr unsigned EVERY_LANE = 0xffffffffu;
constexpr int EMPTY = -1;
constexpr int HUB_DEGREE = 4 * BLOCK;  // a whole block shares out the edges of a larger node
constexpr int MOST_PROBES = 128;  // a table that can grow is full after this many probes

// SIZE threads that work on one row: a lone thread, a warp or a whole block.
template <int SIZE>
struct Group {
    __device__ static int rank() { return threadIdx.x % SIZE; }
    __device__ static int in_block() { return threadIdx.x / SIZE; }
    __device__ static i64 first_item() { return (i64)blockIdx.x * (BLOCK / SIZE) + in_block(); }
    __device__ static i64 item_stride() { return (i64)gridDim.x * (BLOCK / SIZE); }
    __device__ static void sync() {
        if (SIZE == WARP) __syncwarp();
        if (SIZE == BLOCK) __syncthreads();
    }
    // A bit for each thread of a warp, or of a lone thread, that votes yes.
    __device__ static unsigned ballot(bool vote) { return SIZE == WARP ? __ballot_sync(EVERY_LANE, vote) : vote; }
};

template <class Number>
__device__ inline Number warp_sum(Number value) {
    for (int step = WARP / 2; step; step /= 2) value += __shfl_xor_sync(EVERY_LANE, value, step);
    return value;
}

// Two's complement makes the unsigned atomic serve; there is no signed 64-bit one.
__device__ inline i64 atomic_add(i64* total, i64 amount) {
    return (i64)atomicAdd((u64*)total, (u64)amount);
}

// The first place in the sorted values[low:high] that holds `wanted` or more.
__device__ inline i64 lower_bound(const int* values, i64 low, i64 high, int wanted) {
    while (low < high) {
        const i64 middle = (low + high) / 2;
        if (values[middle] < wanted) low = middle + 1; else high = middle;
    }
    return low;
}

// Where `wanted` is in the sorted values[low:high], or -1.
__device__ inline i64 find(const int* values, i64 low, i64 high, int wanted) {
    const i64 at = lower_bound(values, low, high, wanted);
    return at < high && values[at] == wanted ? at : -1;
}

// Open addressing with linear probing. A table with a slot for every possible key needs no hash.
struct Table {
    int* keys;
    int capacity;  // a power of two unless direct
    bool direct;
    int max_probes;

    // The key's slot, or -1 if the table is too crowded. `fresh` tells who inserted it.
    __device__ int claim(int key, bool& fresh) const {
        unsigned slot = direct ? key : __umulhi(key * 2654435769u, capacity);
        for (int probe = 0; probe < max_probes; ++probe) {
            const int held = atomicCAS(keys + slot, EMPTY, key);
            fresh = held == EMPTY;
            if (fresh || held == key) return slot;
            slot = (slot + 1) & (capacity - 1);
        }
        return -1;
    }
};
