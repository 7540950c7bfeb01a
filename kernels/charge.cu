// Thresholded charge spreading: a block for each source, with the whole step loop on the device.
//
// A source is a node, or a set of seeds that share the charge. It has its own hash table of charged
// nodes and its own frontier. Charge is a 64-bit integer and a sender keeps what does not divide
// evenly, so the total is exact and the order of the atomics cannot matter. The arithmetic matches
// algorithms/charge/cpu.py bit for bit.
//
// All senders take their amounts before any gives. Charge then only rises, so exactly one atomic
// sees a node cross the threshold, and that thread puts the node on the next frontier.
// A source whose table fills up reports TOO_SMALL, and the host runs it again with a larger one.
#include "holdings.cuh"
#include "rows.cuh"

enum Status { SETTLED, SATURATED, MAX_STEPS, TOO_SMALL };

constexpr i64 FULL_CHARGE = 1LL << 62;
constexpr i64 LOW_WORD = 0xffffffffLL;

struct Counters {
    i64 excess;
    int touched, core, risen, senders, hubs;
};

// What a node has sent can pass 64 bits, so the halves of each amount are added up apart.
struct Halves {
    i64 high, low;
};

struct Spread {
    Rows rows;
    const double* strengths;  // this and the next are null if unweighted
    const double* store_strengths;
    i64 threshold;
    Holdings charge;
    i64* amounts;  // this and the next have an entry for each sender
    i64* unsent;
    int* risen;
    Counters* counters;

    __device__ double strength(int node) const { return rows.value(node, strengths, store_strengths); }

    __device__ void give(int slot, i64 share) const {
        const i64 before = charge.add(slot, share);
        if (before <= threshold && threshold < before + share)
            risen[atomicAdd(&counters->risen, 1)] = slot;
    }

    // A group shares out one sender's amount. False if the table is too crowded.
    template <int KIND>
    __device__ bool share_out(int sender, int node) const {
        const Row row = rows[node];
        const double* weights = row.weights;
        const double total = weights ? strength(node) : 0.0;
        const i64 amount = amounts[sender], count = row.degree;
        // Shaved by more than rounding can add, so the shares never exceed the amount.
        const i64 shaved = amount - ((amount >> 52) + 1) * (count + 4);
        i64 share = amount / count, sent = 0;
        bool fits = true;
        for (unsigned edge = Group<KIND>::rank(); fits && edge < count; edge += Group<KIND>::size()) {
            if (weights) share = (i64)((double)(shaved > 0 ? shaved : 0) * (weights[edge] / total));
            if (share == 0 && shaved > 0 && weights && weights[edge] > 0) share = 1;  // so its end is charged
            if (share == 0) continue;
            bool fresh;
            const int slot = charge.claim(row.neighbors[edge], fresh);
            fits = slot != EMPTY;
            if (!fits) break;
            if (fresh) atomicAdd(&counters->touched, 1);
            give(slot, share);
            sent += share;
        }
        if (weights) sent = warp_sum(sent);
        else sent = Group<KIND>::rank() == 0 ? share * count : 0;
        if (Group<WARP>::rank() == 0) atomic_add(unsent + sender, -sent);
        return fits;
    }
};

// Every source owns `capacity` entries of core (false) and received, and as many Halves in
// `sent` (0). It also owns `most_senders` entries of each plane of `words` and `lists`, since no more
// nodes can be over the threshold at once. Its senders fill one list from the front, and the hubs
// among them from the back.
extern "C" __global__ void __launch_bounds__(LARGEST_BLOCK, 1) spread_charge(
        ROWS_PARAMETERS, const double* strengths, const double* store_strengths,
        double alpha, i64 threshold, i64 kept, i64 min_excess, i64 max_saturated, int max_steps,
        const i64* start_ptr, const int* start_nodes, const double* start_shares, const i64* rows,
        i64 n_sources, HOLDINGS_PARAMETERS, int most_senders, i64* words, int* lists, i64* sent,
        bool* core, double* received, int* steps_out, int* status_out) {
    __shared__ Counters counters;
    const i64 row = Group<BLOCK>::first_item(), plane = n_sources * most_senders;
    words += row * most_senders, lists += row * most_senders;
    core += row * capacity, received += row * capacity;
    Halves* const sent_by = (Halves*)sent + row * capacity;
    int *senders = lists + plane, *sender_nodes = lists + 2 * plane;
    const Spread spread{ROWS, strengths, store_strengths, threshold, HOLDINGS, words, words + plane, lists, &counters};
    const Holdings& charge = spread.charge;
    const int me = Group<BLOCK>::rank(), threads = Group<BLOCK>::size();
    const i64 first_seed = start_ptr[rows[row]], n_seeds = start_ptr[rows[row] + 1] - first_seed;
    if (me == 0) counters = Counters{0, (int)n_seeds, 0, 0, 0, 0};
    __syncthreads();  // the counters and the table are clear
    bool placed = true;
    for (i64 at = first_seed + me; placed && at < first_seed + n_seeds; at += threads) {
        bool fresh;
        const int slot = charge.claim(start_nodes[at], fresh);
        placed = slot != EMPTY;
        if (!placed) break;
        const i64 amount = start_shares ? (i64)(start_shares[at] * (double)FULL_CHARGE) : FULL_CHARGE;
        spread.give(slot, amount);
        sent_by[slot] = Halves{-(amount >> 32), -(amount & LOW_WORD)};  // a seed did not receive this
    }
    if (__syncthreads_or(!placed)) {
        if (me == 0) steps_out[row] = 0, status_out[row] = TOO_SMALL;
        return;
    }

    int steps = 0, status;
    while (true) {
        __syncthreads();  // the last step's charge has landed
        const int n_risen = counters.risen;
        const bool saturated = counters.core == counters.touched && counters.core <= max_saturated;
        __syncthreads();  // the counters are read
        for (int at = me; at < n_risen; at += threads) {
            const int slot = spread.risen[at], node = charge.node(slot);
            const i64 degree = spread.rows[node].degree;
            if (weights ? !(spread.strength(node) > 0) : degree == 0) continue;
            if (!core[slot]) core[slot] = true, atomicAdd(&counters.core, 1);
            atomic_add(&counters.excess, charge[slot] - threshold);
            const int place = degree > HUB_DEGREE ? most_senders - 1 - atomicAdd(&counters.hubs, 1)
                                                  : atomicAdd(&counters.senders, 1);
            senders[place] = slot, sender_nodes[place] = node;
        }
        if (me == 0) counters.risen = 0;
        __syncthreads();  // the senders are listed
        const int n_plain = counters.senders, n_senders = n_plain + counters.hubs;
        status = saturated ? SATURATED : n_senders == 0 || counters.excess < min_excess ? SETTLED : MAX_STEPS;
        if (status != MAX_STEPS || steps == max_steps) break;
        ++steps;

        const int skip = most_senders - n_senders;
        for (int at = me; at < n_senders; at += threads) {
            const int place = at < n_plain ? at : at + skip, slot = senders[place];
            const i64 wanted = (i64)((double)(charge[slot] - kept) * alpha);
            const i64 amount = wanted < charge[slot] ? wanted : charge[slot] - 1;
            spread.amounts[place] = spread.unsent[place] = amount;
            charge[slot] -= amount;
            if (charge[slot] > threshold) spread.risen[atomicAdd(&counters.risen, 1)] = slot;
        }
        __syncthreads();  // all have taken
        if (me == 0) counters.excess = counters.senders = counters.hubs = 0;
        bool fits = true;
        for (int at = Group<WARP>::in_block(); at < n_plain; at += Group<WARP>::per_block())
            fits &= spread.share_out<WARP>(at, sender_nodes[at]);
        for (int at = n_plain + skip; at < most_senders; ++at)
            fits &= spread.share_out<BLOCK>(at, sender_nodes[at]);
        if (__syncthreads_or(!fits)) {
            status = TOO_SMALL;
            break;
        }
        for (int at = me; at < n_senders; at += threads) {
            const int place = at < n_plain ? at : at + skip, slot = senders[place];
            const i64 gone = spread.amounts[place] - spread.unsent[place];
            spread.give(slot, spread.unsent[place]);
            sent_by[slot].high += gone >> 32, sent_by[slot].low += gone & LOW_WORD;
        }
    }

    // What a node received is what it holds plus what it sent.
    for (int slot = me; slot < capacity; slot += threads) {
        if (charge.node(slot) == EMPTY) continue;
        charge.keys[slot] = charge.node(slot), charge.held[slot] = charge[slot];
        const i64 low = sent_by[slot].low + (charge[slot] & LOW_WORD);
        const i64 high = sent_by[slot].high + (charge[slot] >> 32) + (low >> 32);
        received[slot] = (double)high * 4294967296.0 + (double)(low & LOW_WORD);
    }
    if (me == 0) steps_out[row] = steps, status_out[row] = status;
}
