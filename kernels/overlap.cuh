// The neighbourhood metrics. Amounts are integers, so the order of the atomics cannot matter, and
// the arithmetic matches the CPU's _overlap_math.py operation for operation (fmad is off).
#pragma once
#include "common.cuh"

#define METRIC_PARAMETERS const i64* ptr, const int* neighbors, const double* weights, int formula, int term, const double* sizes, const double* units, const i64* bonus
#define METRIC Metric{ptr, neighbors, weights, formula, term, sizes, units, bonus}
#define LISTS_PARAMETERS const i64* list_ptr, const int* list_slots, const double* list_weights, const int* targets, int n_targets
#define LISTS Lists{list_ptr, list_slots, list_weights, targets, n_targets}

enum Formula { COMMON, TOTAL, JACCARD, COSINE, OVERLAP, SORENSEN };
enum Term { COUNT, BONUS, PRODUCT, MINIMUM };

constexpr int LONG_LIST = 4 * BLOCK;

struct Metric {
    const i64* ptr;
    const int* neighbors;
    const double* weights;
    int formula;
    int term;
    const double* sizes;
    const double* units;
    const i64* bonus;

    __device__ double unit(int source) const { return units ? units[source] : 1.0; }

    // What the shared neighbour at the source's entry `at` adds, given the other's weight for it.
    __device__ i64 gain(i64 at, const double* other_weights, i64 other_at, double unit) const {
        if (term == COUNT) return 1;
        if (term == BONUS) return bonus[neighbors[at]];
        const double a = weights[at], b = other_weights[other_at];
        return (i64)(term == PRODUCT ? a * b : fmin(a, b) * unit);
    }

    __device__ double score(i64 amount, int source, int target) const {
        const double shared = (double)amount / unit(source), a = sizes[source], b = sizes[target];
        if (formula == JACCARD) return shared / (a + b - shared);
        if (formula == COSINE) {
            const double squared = shared * shared / (a * b);
            return copysign(sqrt(squared > 1.0 ? 1.0 : squared), shared);
        }
        if (formula == SORENSEN) return 2.0 * shared / (a + b);
        if (formula == OVERLAP) return shared / fmin(a, b);
        return formula == COMMON ? shared : a + b - shared;
    }
};

// List z holds the slots (places in `targets`) of the nodes that have z as a neighbour.
struct Lists {
    const i64* ptr;
    const int* slots;
    const double* weights;
    const int* targets;
    int n_targets;
};

// Calls add(slot, gain) for each two-hop path from the source; a thread stops once add fails.
// Adjacent threads read adjacent entries: a team shares a list, and a block shares a hub's.
template <int SIZE, class Add>
__device__ inline bool walk_two_hops(const Metric& metric, const Lists& lists, int source, Add add) {
    constexpr int TEAM = SIZE == WARP ? 8 : WARP;
    const int me = Group<SIZE>::rank();
    const i64 first = metric.ptr[source], end = metric.ptr[source + 1];
    const double unit = metric.unit(source);
    for (int hubs = 0; hubs <= (SIZE > WARP); ++hubs) {
        const int team = hubs ? SIZE : TEAM;
        for (i64 at = first + me / team; at < end; at += SIZE / team) {
            const int z = metric.neighbors[at];
            const i64 low = lists.ptr[z], high = lists.ptr[z + 1];
            if (SIZE > WARP && (high - low > LONG_LIST) != hubs) continue;
            for (i64 entry = low + me % team; entry < high; entry += team)
                if (!add(lists.slots[entry], metric.gain(at, lists.weights, entry, unit))) return false;
        }
    }
    return true;
}
