// The top k of the neighbourhood metrics, as an SpGEMM fused with selection. No two-hop pair is stored.
//
// A source adds up its shared amounts in an accumulator, which is a hash table. It turns them into
// scores in place, and takes the best. The host bins the sources by their work:
//   top_by_warp    a warp, and a table in shared memory that is sure to be large enough
//   top_by_block   a block, and a table in shared memory; if the targets do not all fit, they are
//                  taken one range at a time, and the best so far are kept in global memory
//   top_by_hub     a block, and a table in global memory, for a source with so many short lists
//                  that finding each range in each of them would be most of the work
#include "best.cuh"
#include "overlap.cuh"

#define TOP_PARAMETERS METRIC_PARAMETERS, LISTS_PARAMETERS, RULES_PARAMETERS, const int* sources, const i64* rows, i64 n_rows

constexpr int WARP_SLOTS = 256;    // algorithms/overlap/cuda.py bins by these two
constexpr int BLOCK_SLOTS = 2048;
constexpr int PATIENCE = 48;       // probes before a shared table counts as full
constexpr int LEAST_TEAM = 16;     // threads that share a list's part of a range

struct Scored {
    const int* nodes;
    const i64* bits;
    i64 count;

    __device__ double score(i64 at) const { return __longlong_as_double(bits[at]); }
};

// The amounts of the targets from the id `low` on, by their distance from it.
struct Accumulator {
    Table table;
    i64* values;
    int low;

    template <int SIZE>
    __device__ void clear() const {
        for (i64 slot = Group<SIZE>::rank(); slot < table.capacity; slot += SIZE)
            table.keys[slot] = EMPTY, values[slot] = 0;
        Group<SIZE>::sync();  // the table is clear
    }

    // False if the table is too crowded.
    __device__ bool operator()(int id, i64 gain) const {
        bool fresh;
        const int slot = table.claim(id - low, fresh);
        if (slot != EMPTY) atomic_add(values + slot, gain);
        return slot != EMPTY;
    }
};

__device__ inline Table table_for(int* keys, i64 capacity, int n_keys, int max_probes) {
    const bool direct = n_keys <= capacity;
    return Table{keys, direct ? n_keys : (int)capacity, direct, max_probes};
}

// Rank all the targets with one table. False, with nothing written, if they did not fit.
template <int SIZE>
__device__ inline bool rank_at_once(const Metric& metric, const Lists& lists, const Rules& rules, int source, i64 row,
                                    const Accumulator& amounts, Entry* shared) {
    int* keys = amounts.table.keys;
    amounts.clear<SIZE>();
    const bool fits = walk_two_hops<SIZE>(metric, lists, source, amounts);
    if (SIZE == WARP) __syncwarp();  // the amounts are complete
    else if (__syncthreads_or(!fits)) return false;
    for (i64 slot = Group<SIZE>::rank(); slot < amounts.table.capacity; slot += SIZE) {
        if (keys[slot] == EMPTY) continue;
        const int target = keys[slot] = lists.targets[keys[slot]];
        amounts.values[slot] = __double_as_longlong(metric.score(amounts.values[slot], source, target));
    }
    write_best<SIZE>(Scored{keys, amounts.values, amounts.table.capacity}, 1.0, source, row, rules, shared);
    return true;
}

// What a block needs to go through the targets range by range.
struct Ranges {
    struct Part { i64 first, end; };
    struct Counts { int kept, filled; };
    Part* parts;     // for each thread, in shared memory
    Counts* counts;  // in shared memory
    int* kept_nodes;  // this and the next have room for k + 2 * BLOCK_SLOTS candidates
    i64* kept_scores;

    // Follow the paths to the targets up to the id `high`. Each thread finds the range in one list,
    // and then teams share the lists out. Every thread learns whether the table had room.
    __device__ bool walk(const Metric& metric, const Lists& lists, int source, const Accumulator& amounts, int high) const {
        const int me = threadIdx.x;
        const i64 end = metric.ptr[source + 1];
        for (i64 base = metric.ptr[source]; base < end; base += BLOCK) {
            const int n_lists = (int)min(end - base, (i64)BLOCK);
            if (me < n_lists) {
                const int z = metric.neighbors[base + me];
                const i64 first = lower_bound(lists.ids, lists.ptr[z], lists.ptr[z + 1], amounts.low);
                parts[me] = Part{first, lower_bound(lists.ids, first, lists.ptr[z + 1], high)};
            }
            __syncthreads();  // the parts are found
            int team = BLOCK;
            while (team > LEAST_TEAM && team * n_lists > BLOCK) team /= 2;
            bool fits = true;
            for (int list = me / team; list < n_lists; list += BLOCK / team)
                for (i64 entry = parts[list].first + me % team; fits && entry < parts[list].end; entry += team)
                    fits = amounts(lists.ids[entry], metric.gain(base + list, lists.weights, entry, metric.unit(source)));
            if (__syncthreads_or(!fits)) return false;
        }
        return true;
    }

    // Keep the table's candidates that beat the threshold, and count all that it holds.
    __device__ Counts harvest(const Metric& metric, const Lists& lists, const Rules& rules, int source,
                              const Accumulator& amounts, Entry threshold) const {
        int filled = 0;
        for (int slot = threadIdx.x; slot < amounts.table.capacity; slot += BLOCK) {
            if (amounts.table.keys[slot] == EMPTY) continue;
            const int target = lists.targets[amounts.low + amounts.table.keys[slot]];
            const Entry entry{metric.score(amounts.values[slot], source, target), target, 0};
            ++filled;
            if (!entry.beats(threshold) || !rules.allow(source, target)) continue;
            const int place = atomicAdd(&counts->kept, 1);
            kept_nodes[place] = target, kept_scores[place] = __double_as_longlong(entry.score);
        }
        atomicAdd(&counts->filled, filled);
        __syncthreads();  // the range is harvested
        return *counts;
    }

    // A range that overflows is halved, and the one after a range that was mostly empty is doubled.
    __device__ void rank(const Metric& metric, const Lists& lists, const Rules& rules, int source, i64 row, i64 span,
                         int* keys, i64* values, Entry* shared) const {
        Entry threshold{rules.min_score, NOBODY, 0};
        for (int low = 0, n_kept = 0; low < lists.n_targets;) {
            span = max(span, (i64)BLOCK_SLOTS);
            const int high = (int)min(low + span, (i64)lists.n_targets);
            const Accumulator amounts{table_for(keys, BLOCK_SLOTS, high - low, PATIENCE), values, low};
            amounts.clear<BLOCK>();
            if (threadIdx.x == 0) *counts = Counts{n_kept, 0};
            if (!walk(metric, lists, source, amounts, high)) {
                span = (high - low) / 2;
                continue;
            }
            const Counts found = harvest(metric, lists, rules, source, amounts, threshold);
            span *= found.filled < BLOCK_SLOTS / 4 ? 2 : 1;
            low = high, n_kept = found.kept;
            if (low < lists.n_targets && n_kept - BLOCK_SLOTS <= rules.k) continue;
            write_best<BLOCK>(Scored{kept_nodes, kept_scores, n_kept}, 1.0, source, row, rules, shared);
            if (low == lists.n_targets) break;
            __syncthreads();  // the best so far are written
            const int* nodes = rules.out_nodes + row * rules.k;
            const double* scores = rules.out_scores + row * rules.k;
            for (int at = threadIdx.x; at < rules.k; at += BLOCK)
                kept_nodes[at] = nodes[at], kept_scores[at] = __double_as_longlong(scores[at]);
            n_kept = rules.k, threshold = Entry{scores[n_kept - 1], nodes[n_kept - 1], 0};
        }
    }
};

extern "C" __global__ void top_by_warp(TOP_PARAMETERS) {
    __shared__ int keys[WARPS][WARP_SLOTS];
    __shared__ i64 values[WARPS][WARP_SLOTS];
    const int warp = Group<WARP>::in_block();
    const Accumulator amounts{table_for(keys[warp], WARP_SLOTS, n_targets, WARP_SLOTS), values[warp], 0};
    for (i64 item = Group<WARP>::first_item(); item < n_rows; item += Group<WARP>::item_stride())
        rank_at_once<WARP>(METRIC, LISTS, RULES, sources[rows[item]], rows[item], amounts, nullptr);
}

// `spans` has the length of each source's first range. Each block owns `slab` kept candidates.
extern "C" __global__ void top_by_block(TOP_PARAMETERS, const i64* spans, i64 slab, int* kept_nodes, i64* kept_scores) {
    __shared__ int keys[BLOCK_SLOTS];
    __shared__ i64 values[BLOCK_SLOTS];
    __shared__ Entry shared[WARPS];
    __shared__ Ranges::Part parts[BLOCK];
    __shared__ Ranges::Counts counts;
    const Accumulator all{table_for(keys, BLOCK_SLOTS, n_targets, PATIENCE), values, 0};
    const Ranges ranges{parts, &counts, kept_nodes + blockIdx.x * slab, kept_scores + blockIdx.x * slab};
    for (i64 item = blockIdx.x; item < n_rows; item += gridDim.x) {
        const i64 row = rows[item], span = spans[row];
        if (span < n_targets || !rank_at_once<BLOCK>(METRIC, LISTS, RULES, sources[row], row, all, shared))
            ranges.rank(METRIC, LISTS, RULES, sources[row], row, min(span, (i64)n_targets / 2), keys, values, shared);
    }
}

// Each block owns `slab` slots, at least min(n_targets, 4 * work) for every source.
extern "C" __global__ void top_by_hub(TOP_PARAMETERS, const i64* work, i64 slab, int* keys, i64* values) {
    __shared__ Entry shared[WARPS];
    keys += blockIdx.x * slab, values += blockIdx.x * slab;
    for (i64 item = blockIdx.x; item < n_rows; item += gridDim.x) {
        i64 capacity = 1;
        while (capacity < 2 * work[rows[item]]) capacity *= 2;
        const Accumulator amounts{table_for(keys, capacity, n_targets, NOBODY), values, 0};
        rank_at_once<BLOCK>(METRIC, LISTS, RULES, sources[rows[item]], rows[item], amounts, shared);
    }
}
