// The k best of a row's candidates, for any k, with ties going to the lower node.
//
// The threads put each candidate that beats a threshold on a shortlist. When that is full they
// sort it, keep k, and take the last of those as the new threshold. Few candidates pass after the
// first time, so a row takes a few sorts, however many answers it has.
#pragma once
#include "common.cuh"

#define RULES_PARAMETERS int k, double min_score, int later_only, int skips_self, const i64* excluded_ptr, const int* excluded, \
    int shortlist_length, int* shortlist_nodes, double* shortlist_scores, int* out_nodes, double* out_scores
#define RULES Rules{k, min_score, later_only, skips_self, excluded_ptr, excluded, shortlist_length, shortlist_nodes, shortlist_scores, \
                    out_nodes, out_scores}

constexpr int SHARED_SHORTLIST = 256;  // this and the next are as in backends/cuda/_best.py
constexpr int RANKING_WARPS = 4;       // a block has this many warps, where each ranks a row

struct Rules {
    int k;
    double min_score;
    int later_only;
    int skips_self;
    const i64* excluded_ptr;  // null if nothing is excluded
    const int* excluded;
    int shortlist_length;     // this is more than k, or else room for every candidate
    int* shortlist_nodes;     // this and the next are null if the shortlists fit shared memory
    double* shortlist_scores;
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

    __device__ bool beats(const Entry& other) const {
        return score > other.score || (score == other.score && node < other.node);
    }
};

template <int KIND>
struct Shortlist {
    using Team = Group<KIND>;
    struct Room { double scores[SHARED_SHORTLIST]; int nodes[SHARED_SHORTLIST]; int length; };
    const Rules& rules;
    int source, kept;
    Entry threshold;
    double* scores;
    int *nodes, *length;

    // The whole group calls this, and every other method but `offer`.
    __device__ Shortlist(const Rules& rules, int source) : rules(rules), source(source), kept(0), threshold{rules.min_score, NOBODY} {
        __shared__ Room rooms[KIND == WARP ? RANKING_WARPS : 1];
        Room& room = rooms[Team::in_block()];
        const i64 own = Team::first_item() * rules.shortlist_length;
        scores = rules.shortlist_scores ? rules.shortlist_scores + own : room.scores;
        nodes = rules.shortlist_scores ? rules.shortlist_nodes + own : room.nodes;
        length = &room.length;
        if (Team::rank() == 0) *length = 0;
        Team::sync();  // the shortlist is empty, and the last row is written
    }

    // False if the shortlist is full. The candidate must then be offered again.
    __device__ bool offer(Entry entry) const {
        if (!entry.beats(threshold) || !rules.allow(source, entry.node)) return true;
        const int place = atomicAdd(length, 1);
        if (place >= rules.shortlist_length) return false;
        scores[place] = entry.score, nodes[place] = entry.node;
        return true;
    }

    // In `go_on` a thread offers its candidates, from where it last stopped, and tells if it got through.
    template <class GoOn>
    __device__ void fill(GoOn go_on) {
        for (bool full = true; full;) {
            full = Team::any(!go_on());
            const int count = min(*length, rules.shortlist_length);
            if (count != kept) sort(count);
            Team::sync();  // the shortlist is sorted, and its length is read
            kept = min(count, rules.k);
            if (kept == rules.k) threshold = Entry{scores[kept - 1], nodes[kept - 1]};
            if (Team::rank() == 0) *length = kept;
            Team::sync();  // the shortlist is cut
        }
    }

    // A bitonic network whose comparisons all point one way, so that any count will do. Over short
    // distances a warp has its 64 entries to itself, and need not wait for the block.
    __device__ void sort(unsigned count) const {
        for (unsigned run = 1; run < count; run += run)
            for (unsigned distance = run; distance; distance /= 2) {
                for (unsigned pair = Team::rank();; pair += Team::size()) {
                    const unsigned low = pair + (pair & -distance), high = low ^ (distance == run ? run + run - 1 : distance);
                    if (low >= count) break;
                    if (high >= count) continue;
                    const Entry one{scores[low], nodes[low]}, other{scores[high], nodes[high]};
                    if (other.beats(one)) scores[low] = other.score, nodes[low] = other.node, scores[high] = one.score, nodes[high] = one.node;
                }
                const unsigned next = distance == 1 ? run + run : distance / 2;
                if (max(distance, next) <= WARP) __syncwarp(); else Team::sync();
            }
    }

    __device__ void write(i64 row, double sign) const {
#pragma unroll 1  // unrolling would spill registers
        for (i64 at = Team::rank(); at < rules.k; at += Team::size()) {
            rules.out_nodes[row * rules.k + at] = at < kept ? nodes[at] : EMPTY;
            rules.out_scores[row * rules.k + at] = at < kept ? sign * scores[at] : __longlong_as_double(0x7ff8000000000000LL);
        }
    }
};
