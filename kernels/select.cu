// Top-k of scores that are already computed: a warp for a short row, a block for a long one.
#include "best.cuh"

#define SELECT_PARAMETERS const double* scores, const i64* offsets, const int* nodes, int shared_nodes, double sign, const int* sources, i64 n_sources
#define SELECT_ARGUMENTS scores, offsets, nodes, shared_nodes, sign, sources, n_sources

// The sign is -1 where smaller is closer.
template <int KIND>
__device__ inline void select_rows(SELECT_PARAMETERS, const Rules& rules) {
    for (i64 row = Group<KIND>::first_item(); row < n_sources; row += Group<KIND>::item_stride()) {
        const i64 first = offsets[row], end = offsets[row + 1];
        Shortlist<KIND> best(rules, sources[row]);
        i64 at = first + Group<KIND>::rank();
        best.fill([&] {
            for (; at < end; at += Group<KIND>::size()) {
                const Entry entry{sign * scores[at], nodes[shared_nodes ? at - first : at]};
                if (entry.node != EMPTY && !best.offer(entry)) return false;
            }
            return true;
        });
        best.write(row, sign);
    }
}

extern "C" __global__ void select_by_warp(SELECT_PARAMETERS, RULES_PARAMETERS) { select_rows<WARP>(SELECT_ARGUMENTS, RULES); }

extern "C" __global__ void __launch_bounds__(LARGEST_BLOCK, 1) select_by_block(SELECT_PARAMETERS, RULES_PARAMETERS) {
    select_rows<BLOCK>(SELECT_ARGUMENTS, RULES);
}
