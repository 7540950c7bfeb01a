// The neighbourhood top k of sources with many paths: Gustavson's SpGEMM with a dense accumulator,
// fused with selection. A block takes as many targets at a time as have a cell in its shared memory,
// so a path costs one load and one native atomic, or two for a sum.
//
// The ranges go from the smallest targets to the largest. So one test of an upper bound rules out
// a whole run of counts, and a source is done once the targets are too large to enter its top k.
#include "overlap_rank.cuh"

// The accumulator takes `n_runs` Words. Each block owns `slab` cursors, unless one range is enough.
#define RANGES_PARAMETERS RANKING_PARAMETERS, int n_runs, int* cursors, i64 slab

constexpr int LARGEST_SUMMING_BLOCK = 640;  // each of its threads needs more registers

template <int BITS>
struct DenseCounts {
    static constexpr int PER_WORD = 32 / BITS, PER_RUN = 4 * PER_WORD;
    int span;

    __device__ explicit DenseCounts(int n_runs) : span((int)((i64)n_runs * PER_RUN)) {}
    __device__ static unsigned part_of(unsigned word, int place) { return word >> (place ? BITS % 32 : 0) & (~0u >> (32 - BITS)); }
    __device__ static unsigned* word_of(int cell) { return (unsigned*)dynamic_shared + cell / PER_WORD; }
    __device__ void add(int cell, i64) const { atomicAdd(word_of(cell), cell % PER_WORD ? 1u << BITS % 32 : 1u); }

    // Offer the cells of the ids from `low` to `high`, and clear them.
    __device__ void drain(const Ranking& ranking, Shortlist<BLOCK>& best, int low, int high) const {
        int run = Group<BLOCK>::rank(), place = 0;
        best.fill([&] {
            for (; run < (high - low + PER_RUN - 1) / PER_RUN; run += Group<BLOCK>::size(), place = 0) {
                const Words words = dynamic_shared[run];
                if (!(words.word[0] | words.word[1] | words.word[2] | words.word[3])) continue;
                const int first = (int)((i64)run * PER_RUN);
                unsigned most = 0;
#pragma unroll
                for (int at = 0; at < PER_RUN; ++at) most = max(most, part_of(words.word[at / PER_WORD], at % PER_WORD));
                if (ranking.may_enter(best, low + first, most))
                    for (; place < PER_RUN; ++place) {
                        const unsigned count = part_of(*word_of(first + place), place % PER_WORD);
                        if (count && !ranking.offer(best, low + first + place, count)) return false;
                    }
                dynamic_shared[run] = Words{};
            }
            return true;
        });
    }
};

// A target that shares a neighbour is a candidate even if its sum is 0. That takes a gain that is not
// positive, and those set the target's bit in `marks`.
struct DenseSums {
    static constexpr int MARKS = 128, RUNS = 65;  // so many cells and their marks take so many Words
    int span;
    Sum* sums;
    unsigned* marks;

    __device__ explicit DenseSums(int n_runs)
        : span((int)((i64)(n_runs / RUNS) * MARKS)), sums((Sum*)dynamic_shared), marks((unsigned*)(sums + span)) {}

    __device__ void add(int cell, i64 gain) const {
        sums[cell].add(gain);
        if (gain <= 0) atomicOr(marks + cell / 32, 1u << cell % 32);
    }

    __device__ void drain(const Ranking& ranking, Shortlist<BLOCK>& best, int low, int high) const {
        int cell = Group<BLOCK>::rank();
        best.fill([&] {
            for (; cell < high - low; cell += Group<BLOCK>::size()) {
                const i64 total = sums[cell].total();
                if (!total && !(marks[cell / 32] >> cell % 32 & 1)) continue;
                if (!ranking.offer(best, low + cell, total)) return false;
                sums[cell] = Sum{};
            }
            return true;
        });
#pragma unroll 1  // unrolling would spill registers
        for (int word = Group<BLOCK>::rank(); word < span / 32; word += Group<BLOCK>::size()) marks[word] = 0;
    }
};

template <class Cells>
__device__ inline void rank_ranges(const Ranking& ranking, Shortlist<BLOCK>& best, Cells cells, int* cursors) {
    const int limit = ranking.id_limit(best), degree = ranking.metric.degree(best.source);
    for (int low = 0; low < limit && (ranking.metric.term != COUNT || ranking.may_enter(best, low, degree));) {
        const int high = low + min(cells.span, limit - low);
        const int next = walk_two_hops<BLOCK>(ranking.metric, ranking.lists, best.source, high,
                                              Cursors{low ? cursors : nullptr, high == limit ? nullptr : cursors},
                                              [&](int id, i64 gain) { cells.add(id - low, gain); });
        cells.drain(ranking, best, low, high);
        low = next;
    }
}

// Clear the accumulator, which each range then leaves clear, and give the block's cursors.
__device__ inline int* start_block(int n_runs, int* cursors, i64 slab) {
    for (int run = Group<BLOCK>::rank(); run < n_runs; run += Group<BLOCK>::size()) dynamic_shared[run] = Words{};
    return cursors + Group<BLOCK>::first_item() * slab;
}

extern "C" __global__ void __launch_bounds__(LARGEST_BLOCK, 1) top_counts_by_ranges(RANGES_PARAMETERS) {
    const Ranking ranking = COUNTING_RANKING;
    int* own = start_block(n_runs, cursors, slab);
    ranking.each_source<BLOCK>(BY_RANGES, [&](int source, Shortlist<BLOCK>& best) {
        // No count exceeds the source's degree.
        if (ranking.metric.degree(source) < 1 << 16) rank_ranges(ranking, best, DenseCounts<16>(n_runs), own);
        else rank_ranges(ranking, best, DenseCounts<32>(n_runs), own);
    });
}

extern "C" __global__ void __launch_bounds__(LARGEST_SUMMING_BLOCK, 1) top_sums_by_ranges(RANGES_PARAMETERS) {
    const Ranking ranking = RANKING;
    int* own = start_block(n_runs, cursors, slab);
    ranking.each_source<BLOCK>(BY_RANGES, [&](int, Shortlist<BLOCK>& best) { rank_ranges(ranking, best, DenseSums(n_runs), own); });
}
