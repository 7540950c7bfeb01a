// The neighbourhood metrics. Amounts are integers, so the order of the atomics cannot matter, and
// the arithmetic matches algorithms/overlap/cpu/_scoring.py operation for operation (fmad is off).
#pragma once
#include "common.cuh"

#define METRIC_PARAMETERS const i64* ptr, const int* neighbors, const double* weights, const double* sizes, const double* units, \
    const double* target_sizes, const double* target_units, int term, const i64* rarities, \
    int formula, double of_source, double of_target, double of_shared, double shrink
#define METRIC Metric{ptr, neighbors, weights, sizes, units, target_sizes, target_units, term, rarities, \
                      Normalizer{formula, of_source, of_target, of_shared, shrink}}
#define LISTS_PARAMETERS const i64* list_ptr, const int* list_ids, const double* list_weights, const int* targets, int n_targets
#define LISTS Lists{list_ptr, list_ids, list_weights, targets, n_targets}

// These two are as in algorithms/_metrics.py and algorithms/overlap/records.py.
enum Formula { PLAIN, LINEAR, GEOMETRIC, COSINE, SMALLER, UNION };
enum Term { COUNT, RARITY, PRODUCT, MINIMUM };

constexpr int LONG_LIST = 4 * BLOCK;

struct Normalizer {
    int formula;
    double of_source, of_target, of_shared, shrink;

    __device__ double operator()(double shared, double a, double b) const {
        switch (formula) {
            case PLAIN: return shared;
            case UNION: return a + b - shared;
            case COSINE: {
                const double squared = shared * shared / (a * b);
                return copysign(sqrt(squared > 1.0 ? 1.0 : squared), shared);
            }
        }
        double divisor = __longlong_as_double(0x7ff8000000000000LL);
        if (formula == LINEAR) divisor = of_source * a + of_target * b + of_shared * shared;
        if (formula == GEOMETRIC) divisor = a * b;
        if (formula == SMALLER) divisor = fmin(a, b);
        return shared / (divisor + shrink);
    }
};

// The first five fields are the sources' rows. Null units stand for 1.
struct Metric {
    const i64* ptr;
    const int* neighbors;
    const double *weights, *sizes, *units, *target_sizes, *target_units;
    int term;
    const i64* rarities;
    Normalizer normalizer;

    __device__ double unit(int source) const { return units ? units[source] : 1.0; }

    // What the common neighbour at the source's entry `at` adds, given the target's weight for it.
    __device__ i64 gain(i64 at, const double* target_weights, i64 target_at, double unit) const {
        if (term == COUNT) return 1;
        if (term == RARITY) return rarities[neighbors[at]];
        const double a = weights[at], b = target_weights[target_at];
        return (i64)(term == PRODUCT ? a * b : fmin(a, b) * unit);
    }

    __device__ double score(i64 amount, int source, int target) const {
        const double divisor = target_units ? unit(source) * target_units[target] : unit(source);
        return normalizer((double)amount / divisor, sizes[source], target_sizes[target]);
    }
};

// The inverted index. Posting list z holds the ids (places in `targets`) of the nodes that have z
// as a neighbour.
struct Lists {
    const i64* ptr;
    const int* ids;
    const double* weights;
    const int* targets;
    int n_targets;
};

// Calls add(id, gain) for each two-hop path from the source; a thread stops once add fails.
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
                if (!add(lists.ids[entry], metric.gain(at, lists.weights, entry, unit))) return false;
        }
    }
    return true;
}
