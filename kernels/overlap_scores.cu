// Neighbourhood scores of given pairs, and of every source with every target.
#include "overlap_walk.cuh"

#define MATRIX_PARAMETERS METRIC_PARAMETERS, LISTS_PARAMETERS, const int* targets, const int* ids, int n_targets, const int* sources, i64 n_sources, i64* amounts

// A warp for each pair: lanes stride over the shorter row and search the longer one.
extern "C" __global__ void pair_scores(METRIC_PARAMETERS, const i64* target_ptr, const int* target_neighbors,
                                       const double* target_weights, const int* us, const int* vs, i64 n_pairs, double* out) {
    struct Row { const int* neighbors; i64 first, end; };
    const Metric metric = METRIC;
    for (i64 pair = Group<WARP>::first_item(); pair < n_pairs; pair += Group<WARP>::item_stride()) {
        const int u = us[pair], v = vs[pair];
        const Row of_u{neighbors, ptr[u], ptr[u + 1]}, of_v{target_neighbors, target_ptr[v], target_ptr[v + 1]};
        const bool u_shorter = of_u.end - of_u.first <= of_v.end - of_v.first;
        const Row shorter = u_shorter ? of_u : of_v, longer = u_shorter ? of_v : of_u;
        i64 amount = 0;
        for (i64 at = shorter.first + Group<WARP>::rank(); at < shorter.end; at += WARP) {
            const i64 other = find(longer.neighbors, longer.first, longer.end, shorter.neighbors[at]);
            if (other >= 0) amount += metric.gain(u, metric.own_part(u_shorter ? at : other), target_weights, u_shorter ? other : at);
        }
        amount = warp_sum(amount);
        if (Group<WARP>::rank() == 0) out[pair] = metric.score(amount, u, v);
    }
}

// A block for each source, with its own zeroed row of `amounts`, which it leaves zeroed. `ids` has
// each target's id in the index, or EMPTY.
template <class Real>
__device__ inline void fill_matrix(const Metric& metric, const Lists& lists, const int* targets, const int* ids, int n_targets,
                                   const int* sources, i64 n_sources, i64* amounts, Real* out) {
    amounts += Group<BLOCK>::first_item() * lists.n_ids;
    for (i64 row = Group<BLOCK>::first_item(); row < n_sources; row += Group<BLOCK>::item_stride()) {
        const int source = sources[row];
        walk_two_hops<BLOCK>(metric, lists, source, lists.n_ids, Cursors{}, [&](int id, i64 gain) { atomic_add(amounts + id, gain); });
        for (i64 at = threadIdx.x; at < n_targets; at += BLOCK) {
            const int id = ids[at];
            out[row * n_targets + at] = (Real)metric.score(id == EMPTY ? 0 : amounts[id], source, targets[at]);
            if (id != EMPTY) amounts[id] = 0;
        }
    }
}

extern "C" __global__ void matrix_float32(MATRIX_PARAMETERS, float* out) {
    fill_matrix(METRIC, LISTS, targets, ids, n_targets, sources, n_sources, amounts, out);
}

extern "C" __global__ void matrix_float64(MATRIX_PARAMETERS, double* out) {
    fill_matrix(METRIC, LISTS, targets, ids, n_targets, sources, n_sources, amounts, out);
}
