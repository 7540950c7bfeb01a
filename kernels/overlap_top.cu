// Fused accumulate-and-select top-k of the neighbourhood metrics. No two-hop pair is stored.
//
// A source adds up its shared amounts in a hash table, turns them into scores in place, and takes
// the best. The host bins the sources by their work:
//   top_by_warp    a warp, and a table in shared memory that is sure to be large enough
//   top_by_block   a block, and a table in shared memory that may overflow; it then sets a flag
//   top_by_hub     a block, and a table in global memory sized to the source
#include "best.cuh"
#include "overlap.cuh"

#define TOP_PARAMETERS METRIC_PARAMETERS, LISTS_PARAMETERS, RULES_PARAMETERS, const int* sources, const i64* rows, i64 n_rows

constexpr int WARP_SLOTS = 256;    // _overlap.py bins by these two
constexpr int BLOCK_SLOTS = 2048;
constexpr int PATIENCE = 48;       // probes before a shared table counts as full

struct Scored {
    const int* nodes;
    const i64* bits;
    i64 count;

    __device__ double score(i64 at) const { return __longlong_as_double(bits[at]); }
};

template <int SIZE>
__device__ inline bool accumulate(const Metric& metric, const Lists& lists, int source,
                                  const Table& table, i64* amounts) {
    for (i64 slot = Group<SIZE>::rank(); slot < table.capacity; slot += SIZE)
        table.keys[slot] = EMPTY, amounts[slot] = 0;
    Group<SIZE>::sync();  // the table is clear
    return walk_two_hops<SIZE>(metric, lists, source, [&](int target_slot, i64 gain) {
        bool fresh;
        const int slot = table.claim(target_slot, fresh);
        if (slot >= 0) atomic_add(amounts + slot, gain);
        return slot >= 0;
    });
}

template <int SIZE>
__device__ inline void rank(const Metric& metric, const Lists& lists, const Rules& rules, int source,
                            i64 row, const Table& table, i64* amounts, Entry* shared) {
    for (i64 slot = Group<SIZE>::rank(); slot < table.capacity; slot += SIZE) {
        if (table.keys[slot] == EMPTY) continue;
        const int target = table.keys[slot] = lists.targets[table.keys[slot]];
        amounts[slot] = __double_as_longlong(metric.score(amounts[slot], source, target));
    }
    write_best<SIZE>(Scored{table.keys, amounts, table.capacity}, 1.0, source, row, rules, shared);
}

__device__ inline Table table_for(int* keys, i64 capacity, int n_targets, int max_probes) {
    const bool direct = n_targets <= capacity;
    return Table{keys, direct ? n_targets : (int)capacity, direct, max_probes};
}

extern "C" __global__ void top_by_warp(TOP_PARAMETERS) {
    __shared__ int keys[WARPS][WARP_SLOTS];
    __shared__ i64 amounts[WARPS][WARP_SLOTS];
    const int warp = Group<WARP>::in_block();
    const Table table = table_for(keys[warp], WARP_SLOTS, n_targets, WARP_SLOTS);
    for (i64 item = Group<WARP>::first_item(); item < n_rows; item += Group<WARP>::item_stride()) {
        const int source = sources[rows[item]];
        accumulate<WARP>(METRIC, LISTS, source, table, amounts[warp]);
        __syncwarp();  // the amounts are complete
        rank<WARP>(METRIC, LISTS, RULES, source, rows[item], table, amounts[warp], nullptr);
    }
}

extern "C" __global__ void top_by_block(TOP_PARAMETERS, bool* overflowed) {
    __shared__ int keys[BLOCK_SLOTS];
    __shared__ i64 amounts[BLOCK_SLOTS];
    __shared__ Entry shared[WARPS];
    const Table table = table_for(keys, BLOCK_SLOTS, n_targets, PATIENCE);
    for (i64 item = blockIdx.x; item < n_rows; item += gridDim.x) {
        const int source = sources[rows[item]];
        if (__syncthreads_or(!accumulate<BLOCK>(METRIC, LISTS, source, table, amounts))) {
            if (threadIdx.x == 0) overflowed[rows[item]] = true;
            continue;
        }
        rank<BLOCK>(METRIC, LISTS, RULES, source, rows[item], table, amounts, shared);
    }
}

// Each block owns `slab` slots, at least min(n_targets, 4 * work) for every source.
extern "C" __global__ void top_by_hub(TOP_PARAMETERS, const i64* work, i64 slab, int* keys, i64* amounts) {
    __shared__ Entry shared[WARPS];
    keys += blockIdx.x * slab;
    amounts += blockIdx.x * slab;
    for (i64 item = blockIdx.x; item < n_rows; item += gridDim.x) {
        const int source = sources[rows[item]];
        i64 capacity = 1;
        while (capacity < 2 * work[rows[item]]) capacity *= 2;
        const Table table = table_for(keys, capacity, n_targets, NOBODY);
        accumulate<BLOCK>(METRIC, LISTS, source, table, amounts);
        __syncthreads();  // the amounts are complete
        rank<BLOCK>(METRIC, LISTS, RULES, source, rows[item], table, amounts, shared);
    }
}
