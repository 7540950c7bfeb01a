// Following a source's two-hop paths through the inverted index, one range of targets at a time.
//
// A cursor remembers where each posting list left off, so no list is ever searched. Two probes
// tell how long a list's part of the range is, and a thread, a warp or the block then follows it
// (Merrill, Garland and Grimshaw 2012).
#pragma once
#include "overlap.cuh"

#define LISTS_PARAMETERS const i64* list_ptr, const int* list_ids, const double* list_weights, int n_ids
#define LISTS Lists{list_ptr, list_ids, list_weights, n_ids}

constexpr int LONG_PART = 2048;       // a block shares a longer part
constexpr int MOST_LONG_PARTS = 128;  // beyond these, the warps have enough to do on their own
constexpr int LOADS = 4;              // a thread has this many loads in flight

// The targets have ids in the order of their sizes. Posting list z holds the rising ids of those
// that have z as a neighbour.
struct Lists {
    const i64* ptr;
    const int* ids;
    const double* weights;
    int n_ids;
};

// For each of the source's lists, how many entries the earlier ranges took. Either may be null.
struct Cursors {
    const int* before;
    int* after;
};

// What is left of one of the source's lists.
struct Part {
    unsigned list, done;
};

struct Queue {
    Part parts[MOST_LONG_PARTS];
    int length, lowest;
};

__device__ inline Queue& block_queue() {
    __shared__ Queue queue;
    return queue;
}

// Calls add(id, gain) for each path that the cursors have not passed and whose id is under `high`.
// The group waits for all its threads both before and after that. A block that keeps cursors gets
// the lowest id that is left, or NOBODY, and must pass a barrier before it walks again.
template <int KIND, class Add>
__device__ inline int walk_two_hops(const Metric& metric, const Lists& lists, int source, int high, Cursors cursors, Add add) {
    Queue& queue = block_queue();
    const int me = Group<KIND>::rank(), lane = me % WARP, n_warps = Group<KIND>::size() / WARP;
    const unsigned first = (unsigned)metric.ptr[source], degree = metric.degree(source);  // the host checks that these fit
    int lowest = NOBODY;

    const auto is_longer = [&](Part part, unsigned length) {
        const int z = metric.neighbors[first + part.list];
        const unsigned entry = (unsigned)lists.ptr[z] + part.done + length;
        return entry < lists.ptr[z + 1] && lists.ids[entry] < high;
    };
    // Each of a team of threads stops for itself. The one that is first past the range moves the cursor.
    const auto follow = [&](Part part, int rank, unsigned team) {
        const int z = metric.neighbors[first + part.list];
        const unsigned start = (unsigned)lists.ptr[z], end = (unsigned)lists.ptr[z + 1];
        const i64 own = metric.own_part(first + part.list);
        unsigned entry = start + part.done + rank;
        for (bool within = true; within;) {
            int ids[LOADS];
            i64 gains[LOADS];
            unsigned ahead = entry;
#pragma unroll
            for (int at = 0; at < LOADS; ++at, ahead += team) ids[at] = ahead < end ? lists.ids[ahead] : NOBODY;
#pragma unroll
            for (int at = 0; at < LOADS; ++at)
                if ((within = ids[at] < high)) gains[at] = metric.gain(source, own, lists.weights, entry), entry += team;
                else lowest = min(lowest, ids[at]);
#pragma unroll
            for (int at = 0; at < LOADS; ++at)
                if (ids[at] < high) add(ids[at], gains[at]);
        }
        if (cursors.after && entry <= end && (team == 1 || lists.ids[entry - 1] < high)) cursors.after[part.list] = (int)(entry - start);
    };

    if (KIND == BLOCK && me == 0) queue.length = 0, queue.lowest = NOBODY;
    Group<KIND>::sync();  // the queue is empty, and the caller's accumulator is ready
    // Neighbouring lists go to different warps, so that even a few lists keep them all busy.
    for (unsigned base = me / WARP; base < degree; base += Group<KIND>::size()) {
        const auto list_of = [&](i64 any_lane) { return (unsigned)(base + any_lane * n_warps); };
        const unsigned list = list_of(lane);
        const Part part{list, list < degree && cursors.before ? (unsigned)cursors.before[list] : 0u};
        bool for_warp = list < degree && is_longer(part, WARP);
        if (!for_warp) {
            if (list < degree) follow(part, 0, 1);
        } else if (KIND == BLOCK && is_longer(part, LONG_PART)) {
            const int place = atomicAdd(&queue.length, 1);
            if (place < MOST_LONG_PARTS) queue.parts[place] = part, for_warp = false;
        }
        if (cursors.before) __syncwarp();  // the cursors are read before another lane moves them
        for (unsigned waiting = __ballot_sync(EVERY_LANE, for_warp); waiting; waiting &= waiting - 1) {
            const int owner = __ffs((int)waiting) - 1;
            follow(Part{list_of(owner), cursors.before ? __shfl_sync(EVERY_LANE, part.done, owner) : 0u}, lane, WARP);
        }
    }
    if (KIND == BLOCK) {
        __syncthreads();  // the long parts are queued
        for (int at = 0; at < min(queue.length, MOST_LONG_PARTS); ++at) follow(queue.parts[at], me, Group<KIND>::size());
        if (cursors.after) {
            for (int step = WARP / 2; step; step /= 2) lowest = min(lowest, __shfl_xor_sync(EVERY_LANE, lowest, step));
            if (lane == 0) atomicMin(&queue.lowest, lowest);
        }
    }
    Group<KIND>::sync();  // the amounts are complete
    return cursors.after ? queue.lowest : NOBODY;
}
