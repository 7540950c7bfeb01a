// Passes along rows, each by one thread from left to right, so that sums equal the CPU's to the
// last bit. Charge shares and integer scalings derive from them. They run once for a graph.
#include "common.cuh"

// If `running` is not null, it gets the total so far at each entry.
extern "C" __global__ void row_sums(const i64* ptr, const double* weights, i64 n_rows, double* running, double* out) {
    for (i64 row = Group<1>::first_item(); row < n_rows; row += Group<1>::item_stride()) {
        double total = 0.0;
        for (i64 at = ptr[row]; at < ptr[row + 1]; ++at) {
            total += weights[at];
            if (running) running[at] = total;
        }
        out[row] = total;
    }
}

extern "C" __global__ void two_largest(const i64* ptr, const double* weights, i64 n_rows, double* largest, double* second) {
    for (i64 row = Group<1>::first_item(); row < n_rows; row += Group<1>::item_stride()) {
        double top = 0.0, next = 0.0;
        for (i64 at = ptr[row]; at < ptr[row + 1]; ++at)
            next = fmax(next, fmin(top, weights[at])), top = fmax(top, weights[at]);
        largest[row] = top, second[row] = next;
    }
}
