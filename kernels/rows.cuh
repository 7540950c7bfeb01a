// The rows of a matrix that may have been edited, as in graph/_patch.py. An edited node's row, and
// any value that follows from that row, is in the store. Every other node's is in the base.
#pragma once
#include "common.cuh"

#define ROWS_PARAMETERS                                                                              \
    const i64* ptr, const int* neighbors, const double* weights, const i64* store_ptr,               \
    const int* store_neighbors, const double* store_weights, const bool* marks,                      \
    const int* patch_nodes, const int* patch_slots, i64 n_marks, int n_patched
#define ROWS Rows{ptr, neighbors, weights, store_ptr, store_neighbors, store_weights, marks, patch_nodes, patch_slots, n_marks, n_patched}

struct Row {
    const int* neighbors;
    const double* weights;  // null if unweighted
    i64 degree;
};

struct Rows {
    const i64* ptr;
    const int* neighbors;
    const double* weights;
    const i64* store_ptr;
    const int* store_neighbors;
    const double* store_weights;
    const bool* marks;  // null if there is no patch
    const int* patch_nodes;
    const int* patch_slots;
    i64 n_marks;
    int n_patched;

    // The node's row in the store, or -1 if its row is in the base.
    __device__ int slot(int node) const {
        if (!marks || !marks[node & (n_marks - 1)]) return -1;
        int low = 0;
        for (int length = n_patched; length > 1; length -= length / 2)
            if (patch_nodes[low + length / 2] <= node) low += length / 2;
        return patch_nodes[low] == node ? patch_slots[low] : -1;
    }

    template <typename T>
    __device__ T value(int node, const T* of_base, const T* of_store) const {
        const int at = slot(node);
        return at < 0 ? of_base[node] : of_store[at];
    }

    __device__ Row operator[](int node) const {
        const int at = slot(node);
        if (at < 0) return Row{neighbors + ptr[node], weights ? weights + ptr[node] : nullptr, ptr[node + 1] - ptr[node]};
        const i64 first = store_ptr[at];
        return Row{store_neighbors + first, weights ? store_weights + first : nullptr, store_ptr[at + 1] - first};
    }
};
