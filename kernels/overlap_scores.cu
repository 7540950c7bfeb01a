// Neighbourhood scores of given pairs, and of every source with every target.
#include "overlap.cuh"

#define MATRIX_PARAMETERS METRIC_PARAMETERS, LISTS_PARAMETERS, const int* sources, i64 n_sources, i64* amounts

// A warp for each pair: lanes stride over the shorter row and search the longer one.
extern "C" __global__ void pair_scores(METRIC_PARAMETERS, const int* us, const int* vs, i64 n_pairs, double* out) {
    const Metric metric = METRIC;
    for (i64 pair = Group<WARP>::first_item(); pair < n_pairs; pair += Group<WARP>::item_stride()) {
        const int u = us[pair], v = vs[pair];
        const bool u_shorter = ptr[u + 1] - ptr[u] <= ptr[v + 1] - ptr[v];
        const int shorter = u_shorter ? u : v, longer = u_shorter ? v : u;
        i64 amount = 0;
        for (i64 at = ptr[shorter] + Group<WARP>::rank(); at < ptr[shorter + 1]; at += WARP) {
            const i64 other = find(neighbors, ptr[longer], ptr[longer + 1], neighbors[at]);
            if (other >= 0) amount += metric.gain(at, weights, other, metric.unit(u));
        }
        amount = warp_sum(amount);
        if (Group<WARP>::rank() == 0) out[pair] = metric.score(amount, u, v);
    }
}

// A block for each source, with its own zeroed row of `amounts`, which it leaves zeroed.
template <class Real>
__device__ inline void fill_matrix(const Metric& metric, const Lists& lists, const int* sources,
                                   i64 n_sources, i64* amounts, Real* out) {
    amounts += (i64)blockIdx.x * lists.n_targets;
    for (i64 row = blockIdx.x; row < n_sources; row += gridDim.x) {
        const int source = sources[row];
        walk_two_hops<BLOCK>(metric, lists, source, [&](int slot, i64 gain) {
            atomic_add(amounts + slot, gain);
            return true;
        });
        __syncthreads();  // the row is complete
        for (i64 slot = threadIdx.x; slot < lists.n_targets; slot += BLOCK) {
            out[row * lists.n_targets + slot] = (Real)metric.score(amounts[slot], source, lists.targets[slot]);
            amounts[slot] = 0;
        }
        __syncthreads();  // the row is clear
    }
}

extern "C" __global__ void matrix_float32(MATRIX_PARAMETERS, float* out) {
    fill_matrix(METRIC, LISTS, sources, n_sources, amounts, out);
}

extern "C" __global__ void matrix_float64(MATRIX_PARAMETERS, double* out) {
    fill_matrix(METRIC, LISTS, sources, n_sources, amounts, out);
}
