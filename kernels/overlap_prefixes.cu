// The neighbourhood top k above a high threshold, by the prefix filter of
// algorithms/overlap/cpu/_by_prefix.py. A warp takes a source, and each lane compares candidates.
//
// Here a row lists its neighbours by their ranks, rarest first. A pair can meet in several prefix
// lists, and counts only in that of the first neighbour that it shares.
#include "overlap_rank.cuh"

struct Row {
    const int* ranks;
    int length;
};

// Count what two rows share. Give 0 as soon as that cannot be `needed`, or does not begin at `first` of one.
__device__ inline int shared_from(Row one, Row other, int first, double needed) {
    int shared = 0;
    for (int i = 0, j = 0; i < one.length && j < other.length;) {
        if (shared + min(one.length - i, other.length - j) < needed) return 0;
        const int a = one.ranks[i], b = other.ranks[j];
        if (a == b && !shared++ && i != first) return 0;
        i += a <= b, j += b <= a;
    }
    return shared;
}

// Entry e of the sources' prefixes has the candidates from `firsts[e]` to `ends[e]`, whose sizes are
// near enough. A pair must share `least_share` of either degree.
extern "C" __global__ void top_counts_by_prefix(RANKING_PARAMETERS, const int* ranks, const i64* target_ptr, const int* target_ranks,
                                                const i64* prefix_ptr, const i64* firsts, const i64* ends, const int* candidates,
                                                double least_share) {
    const Ranking ranking = COUNTING_RANKING;
    ranking.each_source<WARP>(BY_PREFIX, [&](int source, Shortlist<WARP>& best) {
        const Row own{ranks + ptr[source], ranking.metric.degree(source)};
        const i64 prefix = prefix_ptr[source];
        const int length = (int)(prefix_ptr[source + 1] - prefix), lane = Group<WARP>::rank(), team = lanes_each(WARP, length);
        int list = lane / team;
        i64 done = lane % team;
        best.fill([&] {
            for (; list < length; list += WARP / team, done = lane % team)
                for (; firsts[prefix + list] + done < ends[prefix + list]; done += team) {
                    const int id = candidates[firsts[prefix + list] + done], node = nodes[id];
                    if (!ranking.rules.allow(source, node)) continue;
                    const Row other{target_ranks + target_ptr[node], (int)(target_ptr[node + 1] - target_ptr[node])};
                    const int shared = shared_from(own, other, list, least_share * max(own.length, other.length));
                    if (shared && !ranking.offer(best, id, shared)) return false;
                }
            return true;
        });
    });
}
