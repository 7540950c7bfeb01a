// What every search for a neighbourhood top k shares: taking its sources, and scoring a candidate.
// Here the metric's targets are ids, and `nodes` gives the node of each.
#pragma once
#include "best.cuh"
#include "overlap_walk.cuh"

#define RANKING_PARAMETERS METRIC_PARAMETERS, LISTS_PARAMETERS, RULES_PARAMETERS, const int* nodes, \
    const int* sources, const i64* rows, i64 n_rows, const unsigned char* searches
#define RANKING_REST LISTS, RULES, nodes, sources, rows, n_rows, searches
#define RANKING Ranking{METRIC, RANKING_REST}
#define COUNTING_RANKING Ranking{COUNTING_METRIC, RANKING_REST}

// This is as in algorithms/overlap/cuda/_plans.py.
enum Search { BY_WARP, BY_BLOCK, BY_RANGES, BY_GLOBAL_TABLE, BY_PREFIX };

struct Ranking {
    Metric metric;
    Lists lists;
    Rules rules;
    const int *nodes, *sources;
    const i64* rows;  // these are the rows of the result to look at, or null for all
    i64 n_rows;
    const unsigned char* searches;  // this is the search that suits each source

    // Calls rank(source, shortlist) for those of the group's sources that this search suits.
    template <int KIND, class Rank>
    __device__ void each_source(Search search, Rank rank) const {
        for (unsigned item = (unsigned)Group<KIND>::first_item(); item < n_rows; item += (unsigned)Group<KIND>::item_stride()) {
            const int source = sources[rows ? rows[item] : item];
            if (searches[source] != search) continue;
            Shortlist<KIND> best(rules, source);
            rank(source, best);
            best.write(rows ? rows[item] : item, 1.0);
        }
    }

    // As `Normalizer::may_reach`, so for counts it also speaks for every later id.
    template <int KIND>
    __device__ bool may_enter(const Shortlist<KIND>& best, int id, i64 amount) const {
        return metric.normalizer.may_reach(best.threshold.score, metric.shared(amount, best.source, id), metric.sizes[best.source], metric.target_sizes[id]);
    }

    // False if the shortlist is full.
    template <int KIND>
    __device__ bool offer(const Shortlist<KIND>& best, int id, i64 amount) const {
        return !may_enter(best, id, amount) || best.offer(Entry{metric.score(amount, best.source, id), nodes[id]});
    }

    // The size filter: from this id on, a target misses `min_score` even with all the source's neighbours.
    template <int KIND>
    __device__ int id_limit(const Shortlist<KIND>& best) const {
        if (metric.term != COUNT || !(rules.min_score > 0)) return lists.n_ids;
        return (int)partition_point(0, lists.n_ids, [&](i64 id) { return may_enter(best, (int)id, metric.degree(best.source)); });
    }
};

// A sum of 64 bits. Shared memory has no native atomic that wide, so each half takes its own, and
// whoever sees the low half wrap around carries.
struct alignas(8) Sum {
    unsigned low, high;

    __device__ void add(i64 gain) {
        const unsigned part = (unsigned)gain, carry = atomicAdd(&low, part) + part < part;
        atomicAdd(&high, (unsigned)((u64)gain >> 32) + carry);
    }
    __device__ i64 total() const { return (i64)((u64)high << 32 | low); }
};
