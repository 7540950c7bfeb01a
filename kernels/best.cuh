// The k best of a row's candidates, for any k, with ties going to the lower node.
//
// Each thread owns a stride of the candidates and holds the best of them. A round takes the best
// of the group, and only the winner's stride is searched again, for the best after the one taken.
// No thread keeps a heap, so the registers do not grow with k and nothing spills.
#pragma once
#include "common.cuh"

#define RULES_PARAMETERS int k, double min_score, int later_only, int skips_self, const i64* excluded_ptr, const int* excluded, int* out_nodes, double* out_scores
#define RULES Rules{k, min_score, later_only, skips_self, excluded_ptr, excluded, out_nodes, out_scores}

constexpr int NOBODY = 0x7fffffff;

struct Rules {
    int k;
    double min_score;
    int later_only;
    int skips_self;
    const i64* excluded_ptr;  // null if nothing is excluded
    const int* excluded;
    int* out_nodes;
    double* out_scores;

    __device__ bool allow(int source, int node) const {
        if ((skips_self && node == source) || (later_only && node <= source)) return false;
        return !excluded_ptr || find(excluded, excluded_ptr[source], excluded_ptr[source + 1], node) < 0;
    }
};

struct Entry {
    double score;
    int node;
    int owner;  // the thread whose stride it came from

    __device__ bool beats(const Entry& other) const {
        return score > other.score || (score == other.score && node < other.node);
    }
};

// Every thread gets the group's best. A block passes `shared`, one entry for each warp.
template <int SIZE>
__device__ inline Entry group_best(Entry best, Entry* shared) {
    for (int step = WARP / 2; step; step /= 2) {
        const Entry other{__shfl_xor_sync(EVERY_LANE, best.score, step),
                          __shfl_xor_sync(EVERY_LANE, best.node, step),
                          __shfl_xor_sync(EVERY_LANE, best.owner, step)};
        if (other.beats(best)) best = other;
    }
    if (SIZE == WARP) return best;
    if (Group<WARP>::rank() == 0) shared[Group<WARP>::in_block()] = best;
    __syncthreads();  // every warp has written
    for (int warp = 0; warp < WARPS; ++warp)
        if (shared[warp].beats(best)) best = shared[warp];
    __syncthreads();  // every warp has read
    return best;
}

// The best allowed candidate that `taken` beats, among first, first + step, ...
template <class Candidates>
__device__ inline Entry best_after(const Candidates& candidates, i64 first, i64 step, Entry taken,
                                   int owner, int source, const Rules& rules) {
    Entry best{rules.min_score, NOBODY, owner};
    for (i64 at = first; at < candidates.count; at += step) {
        const Entry entry{candidates.score(at), candidates.nodes[at], owner};
        if (entry.node != EMPTY && entry.beats(best) && taken.beats(entry) &&
            rules.allow(source, entry.node))
            best = entry;
    }
    return best;
}

template <int SIZE, class Candidates>
__device__ inline void write_best(const Candidates& candidates, double sign, int source, i64 row,
                                  const Rules& rules, Entry* shared) {
    const int me = Group<SIZE>::rank();
    int* nodes = rules.out_nodes + row * rules.k;
    double* scores = rules.out_scores + row * rules.k;
    const Entry unbeaten{__longlong_as_double(0x7ff0000000000000LL), -1, 0};
    Entry mine = best_after(candidates, me, SIZE, unbeaten, me, source, rules);
    int found = 0;
    while (found < rules.k) {
        const Entry taken = group_best<SIZE>(mine, shared);
        if (taken.node == NOBODY) break;
        if (me == 0) nodes[found] = taken.node, scores[found] = sign * taken.score;
        if (++found == rules.k) break;
        if (candidates.count > 16 * SIZE) {  // a long stride is searched by everyone
            const i64 first = taken.owner + (i64)me * SIZE;
            const Entry part = best_after(candidates, first, SIZE * SIZE, taken, taken.owner, source, rules);
            const Entry next = group_best<SIZE>(part, shared);
            if (me == taken.owner) mine = next;
        } else if (me == taken.owner) {
            mine = best_after(candidates, me, SIZE, taken, me, source, rules);
        }
    }
    for (i64 at = (i64)found + me; at < rules.k; at += SIZE)
        nodes[at] = -1, scores[at] = __longlong_as_double(0x7ff8000000000000LL);
}
