// Thresholded charge spreading: a block for each source, with the whole step loop on the device.
//
// Each source has its own hash table of charged nodes and its own frontier. Charge is a 64-bit
// integer and a sender keeps what does not divide evenly, so the total is exact and the order of
// the atomics cannot matter. The arithmetic matches algorithms/charge/cpu.py bit for bit.
//
// All senders take their amounts before any gives. Charge then only rises, so exactly one atomic
// sees a node cross the threshold, and that thread puts the node on the next frontier.
// A source whose table fills up reports TOO_SMALL, and the host runs it again with a larger one.
#include "common.cuh"

enum Status { SETTLED, SATURATED, MAX_STEPS, TOO_SMALL };

constexpr i64 FULL_CHARGE = 1LL << 62;
constexpr i64 LOW_WORD = 0xffffffffLL;

struct Counters {
    i64 excess;
    int touched, core, risen, senders, hubs;
};

struct Spread {
    const i64* ptr;
    const int* neighbors;
    const double* weights;  // null if unweighted
    const double* strengths;
    i64 threshold;
    Table table;
    i64* charge;
    i64* amounts;
    i64* unsent;
    int* risen;
    Counters* counters;

    __device__ i64 degree(int node) const { return ptr[node + 1] - ptr[node]; }

    __device__ void give(int slot, i64 share) const {
        const i64 before = atomic_add(charge + slot, share);
        if (before <= threshold && threshold < before + share)
            risen[atomicAdd(&counters->risen, 1)] = slot;
    }

    // SIZE threads share out one sender's amount. False if the table is too crowded.
    template <int SIZE>
    __device__ bool share_out(int sender, int node) const {
        const i64 amount = amounts[sender], count = degree(node);
        // Shaved by more than rounding can add, so the shares never exceed the amount.
        const i64 shaved = amount - ((amount >> 52) + 1) * (count + 4);
        i64 share = amount / count, sent = 0;
        bool fits = true;
        for (i64 edge = ptr[node] + Group<SIZE>::rank(); fits && edge < ptr[node + 1]; edge += SIZE) {
            if (weights) share = (i64)((double)(shaved > 0 ? shaved : 0) * (weights[edge] / strengths[node]));
            if (share == 0 && shaved > 0 && weights && weights[edge] > 0) share = 1;  // so its end is charged
            if (share == 0) continue;
            bool fresh;
            const int slot = table.claim(neighbors[edge], fresh);
            fits = slot >= 0;
            if (!fits) break;
            if (fresh) atomicAdd(&counters->touched, 1);
            give(slot, share);
            sent += share;
        }
        if (weights) sent = warp_sum(sent);
        else sent = Group<SIZE>::rank() == 0 ? share * count : 0;
        if (Group<WARP>::rank() == 0) atomic_add(unsent + sender, -sent);
        return fits;
    }
};

// Every source owns `capacity` entries of keys (EMPTY), core, received and each plane of `words`
// (all zero) and of `lists`. Its senders fill one list from the front, and the hubs among them
// from the back.
extern "C" __global__ void spread_charge(
        const i64* ptr, const int* neighbors, const double* weights, const double* strengths, int n_nodes,
        double alpha, i64 threshold, i64 kept, i64 min_excess, i64 max_saturated, int max_steps,
        const int* sources, i64 n_sources, int capacity, int* keys, i64* words, int* lists,
        bool* core, double* received, int* steps_out, int* status_out) {
    __shared__ Counters counters;
    const i64 own = (i64)blockIdx.x * capacity, plane = n_sources * capacity;
    keys += own, words += own, lists += own, core += own, received += own;
    i64 *charge = words, *sent_high = words + plane, *sent_low = words + 2 * plane;
    int *senders = lists + plane, *sender_nodes = lists + 2 * plane;
    const Spread spread{ptr, neighbors, weights, strengths, threshold,
                        Table{keys, capacity, capacity >= n_nodes, MOST_PROBES},
                        charge, words + 3 * plane, words + 4 * plane, lists, &counters};
    const int me = threadIdx.x, source = sources[blockIdx.x];
    if (me == 0) {
        bool fresh;
        counters = Counters{0, 1, 0, 0, 0, 0};
        spread.give(spread.table.claim(source, fresh), FULL_CHARGE);
    }

    int steps = 0, status;
    while (true) {
        __syncthreads();  // the last step's charge has landed
        const int n_risen = counters.risen;
        const bool saturated = counters.core == counters.touched && counters.core <= max_saturated;
        __syncthreads();  // the counters are read
        for (int at = me; at < n_risen; at += BLOCK) {
            const int slot = spread.risen[at], node = keys[slot];
            if (weights ? !(strengths[node] > 0) : spread.degree(node) == 0) continue;
            if (!core[slot]) core[slot] = true, atomicAdd(&counters.core, 1);
            atomic_add(&counters.excess, charge[slot] - threshold);
            const int place = spread.degree(node) > HUB_DEGREE ? capacity - 1 - atomicAdd(&counters.hubs, 1)
                                                               : atomicAdd(&counters.senders, 1);
            senders[place] = slot, sender_nodes[place] = node;
        }
        if (me == 0) counters.risen = 0;
        __syncthreads();  // the senders are listed
        const int n_plain = counters.senders, n_senders = n_plain + counters.hubs;
        status = saturated ? SATURATED : n_senders == 0 || counters.excess < min_excess ? SETTLED : MAX_STEPS;
        if (status != MAX_STEPS || steps == max_steps) break;
        ++steps;

        const int skip = capacity - n_senders;
        for (int at = me; at < n_senders; at += BLOCK) {
            const int slot = senders[at < n_plain ? at : at + skip];
            const i64 wanted = (i64)((double)(charge[slot] - kept) * alpha);
            const i64 amount = wanted < charge[slot] ? wanted : charge[slot] - 1;
            spread.amounts[slot] = spread.unsent[slot] = amount;
            charge[slot] -= amount;
            if (charge[slot] > threshold) spread.risen[atomicAdd(&counters.risen, 1)] = slot;
        }
        __syncthreads();  // all have taken
        if (me == 0) counters.excess = counters.senders = counters.hubs = 0;
        bool fits = true;
        for (int at = Group<WARP>::in_block(); at < n_plain; at += WARPS)
            fits &= spread.share_out<WARP>(senders[at], sender_nodes[at]);
        for (int at = n_plain + skip; at < capacity; ++at)
            fits &= spread.share_out<BLOCK>(senders[at], sender_nodes[at]);
        if (__syncthreads_or(!fits)) {
            status = TOO_SMALL;
            break;
        }
        for (int at = me; at < n_senders; at += BLOCK) {
            const int slot = senders[at < n_plain ? at : at + skip];
            const i64 sent = spread.amounts[slot] - spread.unsent[slot];
            spread.give(slot, spread.unsent[slot]);
            sent_high[slot] += sent >> 32, sent_low[slot] += sent & LOW_WORD;
        }
    }

    // What a node received is what it holds plus what it sent, which can pass 64 bits.
    for (i64 slot = me; slot < capacity; slot += BLOCK) {
        if (keys[slot] == EMPTY) continue;
        const i64 gained = charge[slot] - (keys[slot] == source ? FULL_CHARGE : 0);
        const i64 low = sent_low[slot] + (gained & LOW_WORD);
        const i64 high = sent_high[slot] + (gained >> 32) + (low >> 32);
        received[slot] = (double)high * 4294967296.0 + (double)(low & LOW_WORD);
    }
    if (me == 0) steps_out[blockIdx.x] = steps, status_out[blockIdx.x] = status;
}
