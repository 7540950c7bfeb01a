// Row sums, added left to right by one thread so that they equal the CPU's to the last bit.
// Charge shares and integer scalings derive from them. They run once for a graph.
#include "common.cuh"

extern "C" __global__ void row_sums(const i64* ptr, const double* weights, i64 n_rows, double* out) {
    for (i64 row = Group<1>::first_item(); row < n_rows; row += Group<1>::item_stride()) {
        double total = 0.0;
        for (i64 at = ptr[row]; at < ptr[row + 1]; ++at) total += weights[at];
        out[row] = total;
    }
}
