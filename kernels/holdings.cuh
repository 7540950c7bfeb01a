// The amounts that one source's nodes hold, in a hash table that starts in shared memory and spills.
//
// A node goes to global memory if its few slots in shared memory are all taken. No node ever leaves
// a slot, so each search for it ends in the same place. The nodes nearest the source come first,
// and they are the ones that receive most often.
#pragma once
#include "common.cuh"

// Each block owns `capacity` keys (EMPTY) and amounts (0), and the first `n_shared` of those slots
// stand for the ones in shared memory. backends/cuda/_tables.py chooses both numbers.
#define HOLDINGS_PARAMETERS int n_nodes, int capacity, int n_shared, int* keys, i64* held
#define HOLDINGS Holdings(n_nodes, capacity, n_shared, keys, held)

constexpr int SHARED_PROBES = 4;
constexpr int HUB_DEGREE = 1024;  // a whole block shares out the edges of a larger node

struct Holdings {
    Table near, far;
    int capacity;
    int* keys;
    i64* held;

    // A barrier must follow.
    __device__ Holdings(int n_nodes, int capacity, int n_shared, int* all_keys, i64* all_held)
        : capacity(capacity), keys(all_keys + Group<BLOCK>::first_item() * capacity), held(all_held + Group<BLOCK>::first_item() * capacity) {
        near = Table{(int*)(near_held() + n_shared), n_shared, n_shared == n_nodes, SHARED_PROBES};
        far = Table{keys + n_shared, capacity - n_shared, capacity - n_shared == n_nodes, MOST_PROBES};
        for (int slot = Group<BLOCK>::rank(); slot < n_shared; slot += Group<BLOCK>::size()) near.keys[slot] = EMPTY, near_held()[slot] = 0;
    }

    __device__ static i64* near_held() { return (i64*)dynamic_shared; }
    __device__ bool is_near(int slot) const { return slot < near.capacity; }
    __device__ int node(int slot) const { return is_near(slot) ? near.keys[slot] : keys[slot]; }
    __device__ i64& operator[](int slot) const { return is_near(slot) ? near_held()[slot] : held[slot]; }

    // As for a `Table`.
    __device__ int claim(int node, bool& fresh) const {
        int slot = near.claim(node, fresh);
        if (slot != EMPTY) return slot;
        slot = far.claim(node, fresh);
        return slot == EMPTY ? EMPTY : near.capacity + slot;
    }

    __device__ i64 amount_of(int node) const {
        int slot = near.slot_of(node);
        if (slot != EMPTY) return near_held()[slot];
        slot = far.capacity ? far.slot_of(node) : EMPTY;
        return slot == EMPTY ? 0 : held[near.capacity + slot];
    }

    // Gives what the slot held before. That takes one atomic of 64 bits, which in shared memory is a
    // loop. It seldom repeats, and is still far quicker than a trip to global memory.
    __device__ i64 add(int slot, i64 amount) const {
        return is_near(slot) ? atomic_add(near_held() + slot, amount) : atomic_add(held + slot, amount);
    }
};
