// The neighbourhood metrics. Amounts are integers, so the order of the atomics cannot matter, and
// the arithmetic matches algorithms/overlap/cpu/_scoring.py operation for operation (fmad is off).
#pragma once
#include "common.cuh"

#define METRIC_PARAMETERS const i64* ptr, const int* neighbors, const double* weights, const double* sizes, const double* units, \
    const double* target_sizes, const double* target_units, int term, const i64* rarities, \
    int formula, double of_source, double of_target, double of_shared, double shrink
// A kernel that only counts says so here, and the compiler then leaves the other terms out.
#define COUNTING_METRIC Metric{ptr, neighbors, nullptr, sizes, nullptr, target_sizes, nullptr, COUNT, nullptr, \
                               Normalizer{formula, of_source, of_target, of_shared, shrink}}
#define METRIC Metric{ptr, neighbors, weights, sizes, units, target_sizes, target_units, term, rarities, \
                      Normalizer{formula, of_source, of_target, of_shared, shrink}}

// These two are as in algorithms/_metrics.py and algorithms/overlap/records.py.
enum Formula { PLAIN, LINEAR, GEOMETRIC, COSINE, SMALLER, UNION };
enum Term { COUNT, RARITY, PRODUCT, MINIMUM };

struct Normalizer {
    int formula;
    double of_source, of_target, of_shared, shrink;

    __device__ double divisor(double shared, double a, double b) const {
        if (formula == LINEAR) return of_source * a + of_target * b + of_shared * shared + shrink;
        return (formula == GEOMETRIC ? a * b : fmin(a, b)) + shrink;
    }

    __device__ double operator()(double shared, double a, double b) const {
        if (formula == PLAIN) return shared;
        if (formula == UNION) return a + b - shared;
        if (formula != COSINE) return shared / divisor(shared, a, b);
        return copysign(sqrt(at_most_one(shared * shared / (a * b))), shared);
    }

    // False only if the score is surely under the threshold, and so is that of any pair that shares
    // less or has a larger target. This takes no division, and leaves a wide margin for rounding.
    __device__ bool may_reach(double threshold, double shared, double a, double b) const {
        if (!(threshold > 0) || formula == UNION) return true;
        const double most = shared * (1 + 1e-9 * (1 + threshold * fabs(of_shared)));
        if (formula == COSINE) return !(most * most < threshold * threshold * (a * b));
        return !(most < (formula == PLAIN ? threshold : threshold * divisor(shared, a, b)));
    }

    __device__ static double at_most_one(double value) { return value > 1.0 ? 1.0 : value; }  // NaN stays NaN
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

    __device__ int degree(int source) const { return (int)(ptr[source + 1] - ptr[source]); }

    // What the source decides of the gain from its entry `at`: all of it, or else the bits of its weight.
    __device__ i64 own_part(i64 at) const {
        return term == COUNT ? 1 : term == RARITY ? rarities[neighbors[at]] : __double_as_longlong(weights[at]);
    }

    // What a common neighbour adds, given the target's weight for it.
    __device__ i64 gain(int source, i64 own, const double* target_weights, i64 target_at) const {
        if (term == COUNT || term == RARITY) return own;
        const double a = __longlong_as_double(own), b = target_weights[target_at];
        return (i64)(term == PRODUCT ? a * b : fmin(a, b) * unit(source));
    }

    __device__ double shared(i64 amount, int source, int target) const {
        if (!units && !target_units) return (double)amount;
        return (double)amount / (target_units ? unit(source) * target_units[target] : unit(source));
    }

    __device__ double score(i64 amount, int source, int target) const {
        return normalizer(shared(amount, source, target), sizes[source], target_sizes[target]);
    }
};
