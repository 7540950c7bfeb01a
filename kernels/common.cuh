// Types, warp helpers and the hash table that the kernels share.
// NVRTC has no standard headers, so nothing here needs one.
#pragma once

typedef long long i64;
typedef unsigned long long u64;

constexpr int WARP = 32;
constexpr int BLOCK = 256;  // threads in a block, unless the launch says otherwise; backends/cuda/_kernels.py agrees
constexpr int LARGEST_BLOCK = 1024;
constexpr unsigned EVERY_LANE = 0xffffffffu;
constexpr int EMPTY = -1;
constexpr int NOBODY = 0x7fffffff;  // this comes after every node

// The launch sets the size of this memory. A thread can load or store four words at once.
struct alignas(16) Words { unsigned word[4]; };
extern __shared__ Words dynamic_shared[];

// The threads that work on one item: a lone thread, a WARP, or a BLOCK of whatever size was launched.
template <int KIND>
struct Group {
    __device__ static int size() { return KIND == BLOCK ? (int)blockDim.x : KIND; }
    __device__ static int rank() { return KIND == BLOCK ? (int)threadIdx.x : (int)threadIdx.x % KIND; }
    __device__ static int in_block() { return KIND == BLOCK ? 0 : (int)threadIdx.x / KIND; }
    __device__ static int per_block() { return KIND == BLOCK ? 1 : (int)blockDim.x / KIND; }
    __device__ static i64 first_item() { return (i64)blockIdx.x * per_block() + in_block(); }
    __device__ static i64 item_stride() { return (i64)gridDim.x * per_block(); }
    __device__ static void sync() {
        if (KIND == WARP) __syncwarp();
        if (KIND == BLOCK) __syncthreads();
    }
    // Wait for the group, as `sync` does, and tell whether any thread votes yes.
    __device__ static bool any(bool vote) {
        if (KIND == BLOCK) return __syncthreads_or(vote);
        sync();
        return KIND == WARP ? __ballot_sync(EVERY_LANE, vote) : vote;
    }
};

// The most lanes, as a power of two, that each of `count` items can have if they share `lanes`.
__device__ inline int lanes_each(int lanes, int count) {
    for (; lanes > 1 && count > 1; count -= count / 2) lanes /= 2;
    return lanes;
}

template <class Number>
__device__ inline Number warp_sum(Number value) {
    for (int step = WARP / 2; step; step /= 2) value += __shfl_xor_sync(EVERY_LANE, value, step);
    return value;
}

// Two's complement makes the unsigned atomic serve; there is no signed 64-bit one.
__device__ inline i64 atomic_add(i64* total, i64 amount) {
    return (i64)atomicAdd((u64*)total, (u64)amount);
}

// A binary search for the first place from `low` to `high` that is not `before`. All those come first.
template <class Before>
__device__ inline i64 partition_point(i64 low, i64 high, Before before) {
    while (low < high) {
        const i64 middle = (low + high) / 2;
        if (before(middle)) low = middle + 1; else high = middle;
    }
    return low;
}

// Where `wanted` is in the sorted values[low:high], or -1.
__device__ inline i64 find(const int* values, i64 low, i64 high, int wanted) {
    const i64 at = partition_point(low, high, [&](i64 place) { return values[place] < wanted; });
    return at < high && values[at] == wanted ? at : -1;
}

// Open addressing with linear probing. A table with a slot for every possible key needs no hash.
struct Table {
    int* keys;
    int capacity;
    bool direct;
    int max_probes;

    __device__ int home(int key) const { return direct ? key : (int)__umulhi((unsigned)key * 2654435769u, (unsigned)capacity); }

    // The key's slot, or EMPTY if it has none. No thread may be claiming one meanwhile.
    __device__ int slot_of(int key) const {
        int slot = home(key);
        for (int probe = 0; probe < max_probes && keys[slot] != EMPTY; ++probe) {
            if (keys[slot] == key) return slot;
            if (++slot == capacity) slot = 0;
        }
        return EMPTY;
    }

    // The key's slot, or EMPTY if the table is too crowded. `fresh` tells who inserted it.
    __device__ int claim(int key, bool& fresh) const {
        int slot = home(key);
        for (int probe = 0; probe < max_probes; ++probe) {
            const int held = atomicCAS(keys + slot, EMPTY, key);
            fresh = held == EMPTY;
            if (fresh || held == key) return slot;
            if (++slot == capacity) slot = 0;
        }
        return EMPTY;
    }
};

constexpr int MOST_PROBES = 128;  // a table that can grow is full after this many probes
