// Pushing sparse vectors along edges: a block for each vector, with all its rounds on the device.
//
// Each vector has its own hash table of nodes. Amounts are 64-bit integers, so the order of the
// atomics cannot matter, and the arithmetic matches algorithms/push/cpu.py bit for bit.
//
// All senders take their amounts before any gives. What a node holds then only rises, so exactly one
// atomic sees it cross its threshold, and that thread lists it for the next round.
// A vector whose table fills up is reported, and the host runs it again with a larger one.
#include "holdings.cuh"
#include "rows.cuh"

constexpr double NEVER = 4611686018427387904.0;  // no node holds this much

struct Counters {
    i64 total;
    int risen, senders, hubs, looking;
};

struct Vectors {
    const i64* ptr;  // null if there are none
    const int* nodes;
    const double* values;
};

struct Pushing {
    Rows rows;
    const double* sender_scales;  // this and the next four may be null
    const double* store_scales;
    const double* receiver_scales;
    const float* costs;
    const float* store_costs;
    double factor, threshold;
    bool repeats;
    Holdings held;
    i64* amounts;
    int* risen;
    int* senders;  // these fill it from the front, and the hubs among them from the back
    Counters* counters;

    __device__ i64 limit(int node) const {
        const double most = costs ? threshold * rows.value(node, costs, store_costs) : threshold;
        return (i64)(most < NEVER ? most : NEVER) + 1;
    }

    // False if the table is too crowded.
    __device__ bool give(int node, i64 share, bool watches) const {
        if (share == 0) return true;
        bool fresh;
        const int slot = held.claim(node, fresh);
        if (slot == EMPTY) return false;
        const i64 before = held.add(slot, share);
        if (watches && before <= limit(node) && limit(node) < before + share)
            risen[atomicAdd(&counters->risen, 1)] = slot;
        return true;
    }

    __device__ void enlist(int node, i64 amount) const {
        const bool hub = rows[node].degree > HUB_DEGREE;
        const int place = hub ? held.capacity - 1 - atomicAdd(&counters->hubs, 1) : atomicAdd(&counters->senders, 1);
        senders[place] = node, amounts[place] = amount;
    }

    // A group shares out one sender's amount.
    template <int KIND>
    __device__ bool share_out(int place) const {
        const int node = senders[place];
        const double amount = (double)amounts[place] * factor;
        double scale = sender_scales ? rows.value(node, sender_scales, store_scales) : 1.0;
        const Row row = rows[node];
        bool fits = true;
        for (i64 edge = Group<KIND>::rank(); fits && edge < row.degree; edge += Group<KIND>::size()) {
            const int target = row.neighbors[edge];
            if (receiver_scales) scale = receiver_scales[target];
            fits = give(target, (i64)(amount * (row.weights ? row.weights[edge] * scale : scale)), repeats);
        }
        return fits;
    }

    // The senders, all listed before the last barrier, give. Every thread learns whether the table had room.
    __device__ bool run_round() const {
        const int n_plain = counters->senders, first_hub = held.capacity - counters->hubs;
        __syncthreads();  // the lengths are read
        if (threadIdx.x == 0) counters->senders = counters->hubs = 0;
        bool fits = true;
        for (int at = Group<WARP>::in_block(); at < n_plain; at += Group<WARP>::per_block()) fits &= share_out<WARP>(at);
        for (int at = first_hub; at < held.capacity; ++at) fits &= share_out<BLOCK>(at);
        return !__syncthreads_or(!fits);
    }

    // Each node that holds over a level gets its gain, with a warp for each. A barrier must follow.
    __device__ void look_ahead(i64 level, double foresight, i64* gains) const {
        for (int slot = threadIdx.x; slot < held.capacity; slot += Group<BLOCK>::size())
            if (held[slot] > level) risen[atomicAdd(&counters->looking, 1)] = slot;
        __syncthreads();  // they are all listed
        for (int at = Group<WARP>::in_block(); at < counters->looking; at += Group<WARP>::per_block()) {
            const int slot = risen[at];
            const Row row = rows[held.node(slot)];
            i64 arriving = 0;
            for (i64 edge = Group<WARP>::rank(); edge < row.degree; edge += WARP) {
                const int other = row.neighbors[edge];
                const double scale = rows.value(other, sender_scales, store_scales);
                arriving += (i64)((double)(held.amount_of(other) & -2) * factor * (row.weights ? row.weights[edge] * scale : scale));
            }
            const i64 kept = warp_sum(arriving) - held[slot];
            if (Group<WARP>::rank() == 0 && kept > 0) gains[slot] = (i64)((double)kept * foresight);
        }
    }

    // Add a vector to what the nodes hold, or else raise that to it. No node is in it twice.
    __device__ bool merge(Vectors vectors, const double* factors, i64 row, double unit, bool adds) const {
        if (!vectors.ptr) return true;
        bool fits = true, fresh;
        for (i64 at = vectors.ptr[row] + threadIdx.x; fits && at < vectors.ptr[row + 1]; at += Group<BLOCK>::size()) {
            const int slot = held.claim(vectors.nodes[at], fresh);
            const double value = factors ? vectors.values[at] * factors[vectors.nodes[at]] : vectors.values[at];
            const i64 whole = (i64)(value * unit), amount = whole > 1 ? whole : 1;
            fits = slot != EMPTY;
            if (fits) held[slot] = adds ? held[slot] + amount : held[slot] > amount ? held[slot] : amount;
        }
        return !__syncthreads_or(!fits);
    }
};

// Every vector owns `capacity` entries of values, sent (0), amounts and each plane of `lists`.
// Afterwards the keys hold only the nodes that are kept.
extern "C" __global__ void __launch_bounds__(LARGEST_BLOCK, 1) push_vectors(
        ROWS_PARAMETERS, const double* sender_scales, const double* store_scales,
        const double* receiver_scales, const float* costs, const float* store_costs, double factor, double foresight, bool repeats,
        bool squares, double unit, double total_unit,
        const i64* start_ptr, const int* start_nodes, const double* start_values,
        const i64* added_ptr, const int* added_nodes, const double* added_values,
        const i64* floor_ptr, const int* floor_nodes, const double* floor_values,
        const double* thresholds, const double* least, const double* factors, const double* bias,
        const double* looking_from, const i64* rows, i64 n_rows, HOLDINGS_PARAMETERS, i64* sent, i64* amounts, int* lists, double* values,
        double* totals, bool* fitted) {
    __shared__ Counters counters;
    const i64 item = Group<BLOCK>::first_item(), own = item * capacity, row = rows[item];
    sent += own, lists += own, values += own;
    const Pushing push{ROWS, sender_scales, store_scales, receiver_scales, costs, store_costs, factor, thresholds[row] * unit,
                       repeats, HOLDINGS, amounts + own, lists, lists + n_rows * capacity, &counters};
    const Holdings& holds = push.held;
    const int me = Group<BLOCK>::rank(), threads = Group<BLOCK>::size();
    if (me == 0) counters = Counters{0, 0, 0, 0, 0};
    __syncthreads();  // the counters and the table are clear

    bool fits = start_ptr[row + 1] - start_ptr[row] <= capacity;
    for (i64 at = start_ptr[row] + me; fits && at < start_ptr[row + 1]; at += threads) {
        const int node = start_nodes[at];
        const i64 amount = (i64)(start_values[at] * unit);
        if (repeats) fits = push.give(node, amount, true);
        else if (amount > push.limit(node)) push.enlist(node, amount);
    }
    fits = !__syncthreads_or(!fits);
    if (fits && !repeats) fits = push.run_round();
    while (fits && repeats) {
        const int n_risen = counters.risen;
        if (n_risen == 0) break;
        for (int at = me; at < n_risen; at += threads) {
            const int slot = push.risen[at];
            push.enlist(holds.node(slot), holds[slot] - 1);
            sent[slot] += holds[slot] - 1, holds[slot] = 1;
        }
        __syncthreads();  // the risen are all listed as senders
        if (me == 0) counters.risen = 0;
        fits = push.run_round();
    }
    for (int slot = me; slot < capacity; slot += threads) holds[slot] += sent[slot], sent[slot] = 0;
    __syncthreads();  // each node holds all that it ever had
    fits = fits && push.merge(Vectors{added_ptr, added_nodes, added_values}, factors, row, unit, true);
    fits = fits && push.merge(Vectors{floor_ptr, floor_nodes, floor_values}, nullptr, row, unit, false);
    i64* gains = sent;
    if (fits && looking_from) {
        const double level = looking_from[row] * unit;
        push.look_ahead((i64)(level < NEVER ? level : NEVER), foresight, gains);
        __syncthreads();  // the gains are known
    }

    i64 total = 0;
    for (int slot = me; fits && slot < capacity; slot += threads) {
        const int node = holds.node(slot);
        if (node == EMPTY) continue;
        double value = (double)(holds[slot] & -2) * (1 / unit);
        total += (i64)((squares ? value * value : value) * total_unit);
        value = (double)((holds[slot] + gains[slot]) & -2) * (1 / unit);
        if (bias) value += bias[node];
        values[slot] = value;
        holds.keys[slot] = value >= least[row] ? node : EMPTY;
    }
    total = warp_sum(total);
    if (Group<WARP>::rank() == 0) atomic_add(&counters.total, total);
    __syncthreads();  // the total is complete
    if (me == 0) totals[item] = (double)counters.total / total_unit, fitted[item] = fits;
}
