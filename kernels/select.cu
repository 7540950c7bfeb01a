// Top-k of scores that are already computed: a warp for a short row, a block for a long one.
#include "best.cuh"

#define SELECT_PARAMETERS const double* scores, const i64* offsets, const int* nodes, int shared_nodes, double sign, const int* sources, i64 n_sources, RULES_PARAMETERS

struct Scores {
    const int* nodes;
    const double* values;
    i64 count;
    double sign;  // -1 where smaller is closer

    __device__ double score(i64 at) const { return sign * values[at]; }
};

template <int SIZE>
__device__ inline void select_rows(SELECT_PARAMETERS, Entry* shared) {
    for (i64 row = Group<SIZE>::first_item(); row < n_sources; row += Group<SIZE>::item_stride()) {
        const i64 first = offsets[row];
        const Scores own{shared_nodes ? nodes : nodes + first, scores + first, offsets[row + 1] - first, sign};
        write_best<SIZE>(own, sign, sources[row], row, RULES, shared);
    }
}

#define SELECT_ARGUMENTS scores, offsets, nodes, shared_nodes, sign, sources, n_sources, k, min_score, later_only, skips_self, excluded_ptr, excluded, out_nodes, out_scores

extern "C" __global__ void select_by_warp(SELECT_PARAMETERS) {
    select_rows<WARP>(SELECT_ARGUMENTS, nullptr);
}

extern "C" __global__ void select_by_block(SELECT_PARAMETERS) {
    __shared__ Entry shared[WARPS];
    select_rows<BLOCK>(SELECT_ARGUMENTS, shared);
}
