// The neighbourhood top k of sources whose paths reach few of the targets. The accumulator is a
// hash table with a slot for each path and some to spare, so it cannot fill up.
//   by_warp          a warp, and a table in shared memory
//   by_block         a block, and a table in shared memory
//   by_global_table  a block, and a table in global memory
// The kernels that count keep 32 bits for a target, and those that sum keep 64.
#include "overlap_rank.cuh"

// Each group owns `slots` amounts and then as many keys. `paths` has each source's number of paths.
#define TABLE_PARAMETERS RANKING_PARAMETERS, const i64* paths, i64 slots

struct Count {
    unsigned count;

    __device__ void add(i64) { atomicAdd(&count, 1u); }
    __device__ i64 total() const { return count; }
};

template <int KIND, class Amount>
__device__ inline void rank_by_table(const Ranking& ranking, Search search, const i64* paths, i64 slots, void* tables, i64 own) {
    using Team = Group<KIND>;
    Amount* amounts = (Amount*)((char*)tables + own * slots * (i64)(sizeof(Amount) + sizeof(int)));
    int* keys = (int*)(amounts + slots);
    ranking.each_source<KIND>(search, [&](int source, Shortlist<KIND>& best) {
        const int limit = ranking.id_limit(best), capacity = (int)min(min(2 * paths[source], slots), (i64)limit);
        const Table table{keys, capacity, capacity == limit, NOBODY};
        for (i64 slot = Team::rank(); slot < capacity; slot += Team::size()) keys[slot] = EMPTY, amounts[slot] = Amount{};
        walk_two_hops<KIND>(ranking.metric, ranking.lists, source, limit, Cursors{}, [&](int id, i64 gain) {
            bool fresh;
            amounts[table.claim(id, fresh)].add(gain);
        });
        i64 slot = Team::rank();
        best.fill([&] {
            for (; slot < capacity; slot += Team::size())
                if (keys[slot] != EMPTY && !ranking.offer(best, keys[slot], amounts[slot].total())) return false;
            return true;
        });
    });
}

extern "C" __global__ void top_counts_by_warp(TABLE_PARAMETERS) {
    rank_by_table<WARP, Count>(COUNTING_RANKING, BY_WARP, paths, slots, dynamic_shared, Group<WARP>::in_block());
}

extern "C" __global__ void top_sums_by_warp(TABLE_PARAMETERS) {
    rank_by_table<WARP, Sum>(RANKING, BY_WARP, paths, slots, dynamic_shared, Group<WARP>::in_block());
}

extern "C" __global__ void top_counts_by_block(TABLE_PARAMETERS) {
    rank_by_table<BLOCK, Count>(COUNTING_RANKING, BY_BLOCK, paths, slots, dynamic_shared, 0);
}

extern "C" __global__ void top_sums_by_block(TABLE_PARAMETERS) {
    rank_by_table<BLOCK, Sum>(RANKING, BY_BLOCK, paths, slots, dynamic_shared, 0);
}

extern "C" __global__ void top_counts_by_global_table(TABLE_PARAMETERS, int* tables) {
    rank_by_table<BLOCK, Count>(COUNTING_RANKING, BY_GLOBAL_TABLE, paths, slots, tables, Group<BLOCK>::first_item());
}

extern "C" __global__ void top_sums_by_global_table(TABLE_PARAMETERS, int* tables) {
    rank_by_table<BLOCK, Sum>(RANKING, BY_GLOBAL_TABLE, paths, slots, tables, Group<BLOCK>::first_item());
}
