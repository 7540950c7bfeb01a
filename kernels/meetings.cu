// The equations of SimRank's diagonal. algorithms/meetings/cpu.py explains the method, and this draws
// the same samples. A light walk gets a thread, and a heavy one a warp. Where there are too few
// walks to fill the card, each gets a block.
//
// Which grain goes where depends on the order of the frontier, and a floating-point sum on the
// order of its terms. So a team lists a step's deposits in the CPU's order, looks up one for each
// thread at once, and lets the first thread that names a node add all that go there.
// A walk whose tables fill up is reported, and the host runs it again with larger ones.
#include "common.cuh"

#define WALK_PARAMETERS const i64* ptr, const int* neighbors, const double* weights, const double* running, int n_nodes, double decay, int depth, double least_unit
#define EQUATIONS_PARAMETERS const i64* offsets, int* columns, double* terms, double* units, double* sampled_mass, double* constants, double* deviations
#define MEETINGS_PARAMETERS WALK_PARAMETERS, const int* nodes, const double* grains, const double* diagonal, i64 seed, const i64* rows, i64 n_rows, const i64* landing_ptr, const i64* meeting_ptr, int* lists, double* values, bool* fitted, EQUATIONS_PARAMETERS
#define MEETINGS_ARGUMENTS ptr, neighbors, weights, running, n_nodes, decay, depth, least_unit, nodes, grains, diagonal, seed, rows, n_rows, landing_ptr, meeting_ptr, lists, values, fitted, offsets, columns, terms, units, sampled_mass, constants, deviations

// A row of masses holds one for each of the two copies of a walk, and then the variance of each.
constexpr int VARIANCE = 2, ROW = 4;
constexpr double TWO_TO_53 = 9007199254740992.0;

__device__ inline double uniform(i64 key) {
    u64 bits = (u64)key * 0x9E3779B97F4A7C15ULL;
    bits = (bits ^ (bits >> 30)) * 0xBF58476D1CE4E5B9ULL;
    bits = (bits ^ (bits >> 27)) * 0x94D049BB133111EBULL;
    return (double)((bits ^ (bits >> 31)) >> 11) / TWO_TO_53;
}

struct Sender {
    i64 first, degree;  // the degree is 0 if it sends nothing
    double mass;
    bool exact;
};

struct Deposits {
    i64 start;      // the sender's deposits begin at this place among the group's
    double offset;  // its first grain lies this far into its mass
};

struct Deposit {
    int slot;
    double gain, variance;
};

// Each thread of a block has an entry in each of these.
struct Lanes {
    Sender senders[BLOCK];
    Deposits plans[BLOCK];
    Deposit deposits[BLOCK];
    i64 totals[BLOCK];
    int voters[BLOCK / WARP];
};

template <int SIZE>
struct Walk {
    using Team = Group<SIZE>;
    const i64* ptr;
    const int* neighbors;
    const double* weights;  // this and the next are null if a row's steps are equally likely
    const double* running;
    Table landing, meeting;  // the nodes that this step reaches, and those that have a term
    int *frontier, *reached, *met;  // the last two hold slots
    double *masses, *landed, *terms;
    Sender* senders;  // this and the next three have an entry for each lane, in shared memory
    Deposits* plans;
    Deposit* deposits;
    i64* total;
    int* voters;
    int size, n_reached, n_met;

    // Lanes that have something new put it at the end of a list, in their order. A barrier must follow.
    __device__ void append(int* list, int& length, bool is_new, int value) const {
        const unsigned votes = SIZE == 1 ? is_new : __ballot_sync(EVERY_LANE, is_new);
        int before = __popc(votes & ((1u << Team::rank() % WARP) - 1)), count = __popc(votes);
        if (SIZE == BLOCK) {
            if (Group<WARP>::rank() == 0) voters[Group<WARP>::in_block()] = count;
            __syncthreads();  // every warp has voted
            count = 0;
            for (int warp = 0; warp < BLOCK / WARP; ++warp) {
                if (warp == Group<WARP>::in_block()) before += count;
                count += voters[warp];
            }
        }
        if (is_new) list[length + before] = value;
        length += count;
    }

    // The first lane gets the team's sum.
    __device__ double team_sum(double value) const {
        if (SIZE != 1) value = warp_sum(value);
        if (SIZE != BLOCK) return value;
        deposits[Team::rank()].gain = value;
        __syncthreads();  // every warp has its sum
        for (int lane = WARP; Team::rank() == 0 && lane < BLOCK; lane += WARP) value += deposits[lane].gain;
        return value;
    }

    __device__ Sender sender_at(int at, int copy, double grain) const {
        const i64 first = ptr[frontier[at]], degree = ptr[frontier[at] + 1] - first;
        const double mass = masses[(i64)at * ROW + copy];
        if (mass == 0 || degree == 0 || (weights && running[first + degree - 1] == 0)) return Sender{0, 0, 0, true};
        return Sender{first, degree, mass, mass >= grain * degree || (degree == 1 && 2 * mass >= grain)};
    }

    __device__ i64 edge_at(const Sender& sender, double place) const {
        const i64 last = sender.first + sender.degree - 1;
        if (!weights) return min(sender.first + (i64)(place * sender.degree), last);
        return partition_point(sender.first, last, [&](i64 edge) { return running[edge] <= place; });
    }

    // The slot is EMPTY if nothing lands, and `fits` is cleared if the table is too crowded.
    __device__ Deposit deposit_at(i64 item, int base, int copy, double grain, i64 key, bool& fits) const {
        const i64 lane = partition_point(1, min(size - base, SIZE), [&](i64 at) { return plans[at].start <= item; }) - 1;
        const Sender sender = senders[lane];
        const i64 nth = item - plans[lane].start, at = base + lane;
        i64 edge = sender.first + nth;
        double gain = grain, variance = grain * grain;
        if (sender.exact) {
            gain = weights ? sender.mass * weights[edge] : sender.mass / sender.degree;
            variance = gain * (masses[at * ROW + VARIANCE + copy] / sender.mass);
        } else {
            const double place = (plans[lane].offset + nth * grain) / sender.mass + uniform(key + 2 + 2 * at + copy);
            edge = edge_at(sender, place - (i64)place);
        }
        if (gain == 0) return Deposit{EMPTY, 0, 0};
        bool fresh;
        const int slot = landing.claim(neighbors[edge], fresh);
        fits = slot != EMPTY;
        return Deposit{slot, gain, variance};
    }

    // Only the first `count` lanes have a deposit.
    __device__ void land(Deposit mine, int count, int copy) {
        const int me = Team::rank();
        deposits[me] = mine;
        Team::sync();  // the deposits are listed
        bool leads = mine.slot != EMPTY, is_new = false;
        for (int lane = 0; leads && lane < me; ++lane) leads = deposits[lane].slot != mine.slot;
        if (leads) {
            double* there = landed + (i64)mine.slot * ROW;
            is_new = there[0] + there[1] == 0;
            for (int lane = me; lane < count; ++lane)
                if (deposits[lane].slot == mine.slot)
                    there[copy] += deposits[lane].gain, there[VARIANCE + copy] += deposits[lane].variance;
        }
        append(reached, n_reached, is_new, mine.slot);
    }

    // Move one copy of the walk by a step. False if the table is too crowded.
    __device__ bool step(int copy, double grain, i64 key) {
        const int me = Team::rank();
        double offset = grain * uniform(key + copy);
        for (int base = 0; base < size; base += SIZE) {
            if (base + me < size) senders[me] = sender_at(base + me, copy, grain);
            Team::sync();  // the senders are listed
            if (me == 0) {
                i64 start = 0;
                for (int lane = 0; lane < min(size - base, SIZE); ++lane) {
                    plans[lane] = Deposits{start, offset};
                    if (senders[lane].exact) {
                        start += senders[lane].degree;
                        continue;
                    }
                    for (; offset < senders[lane].mass; offset += grain) ++start;
                    offset -= senders[lane].mass;
                }
                *total = start;
            }
            Team::sync();  // the deposits are planned
            for (i64 done = 0, planned = *total; done < planned; done += SIZE) {
                const int count = (int)min(planned - done, (i64)SIZE);
                bool fits = true;
                land(me < count ? deposit_at(done + me, base, copy, grain, key, fits) : Deposit{EMPTY, 0, 0}, count, copy);
                if (Team::any(!fits)) return false;
            }
        }
        return true;
    }

    // Note where the copies met, and make what landed the frontier. False if the table is too crowded.
    __device__ bool gather(double weight, double& variance) {
        bool fits = true;
        for (int base = 0; base < n_reached; base += SIZE) {
            const int at = base + Team::rank();
            int slot = EMPTY;
            bool fresh = false;
            if (at < n_reached) {
                double* there = landed + (i64)reached[at] * ROW;
                const double one = there[0], other = there[1], term = weight * one * other;
                frontier[at] = landing.keys[reached[at]], landing.keys[reached[at]] = EMPTY;
                if (term > 0) {
                    slot = meeting.claim(frontier[at], fresh);
                    if (slot == EMPTY) fits = false; else terms[slot] += term;
                    variance += there[VARIANCE] * (other * other) + there[VARIANCE + 1] * (one * one);
                }
                for (int column = 0; column < ROW; ++column) masses[(i64)at * ROW + column] = there[column], there[column] = 0;
            }
            append(met, n_met, fresh, slot);
            if (Team::any(!fits)) return false;
        }
        size = n_reached, n_reached = 0;
        return true;
    }

    __device__ void start(int node) {
        if (Team::rank() == 0) frontier[0] = node, masses[0] = masses[1] = 1, masses[VARIANCE] = masses[VARIANCE + 1] = 0;
        size = 1, n_reached = n_met = 0;
    }

    // Write an equation as the CPU's `_store` does. One lane calls this.
    __device__ void store(i64 row, double unit, const double* diagonal, double chance, const i64* offsets, int* columns,
                          double* kept, double* units, double* sampled_mass, double* constants) const {
        const i64 width = offsets[row + 1] - offsets[row] - 1;
        while (n_met > width) {
            double needed = 0;
            for (int at = 0; at < n_met; ++at) needed += fmin(terms[met[at]], unit);
            if (needed <= width * unit) break;
            unit = 1.05 * needed / width;
        }
        i64 place = offsets[row];
        double sampled = 0, constant = 0, until_next = chance * unit;
        for (int at = 0; at < n_met; ++at) {
            const int other = meeting.keys[met[at]];
            const double term = terms[met[at]];
            if (term < unit) {
                sampled += term, constant += term * diagonal[other], until_next -= term;
                if (until_next >= 0) continue;
                until_next += unit, constant -= unit * diagonal[other];
            }
            columns[place] = other, kept[place++] = fmax(term, unit);
        }
        units[row] = unit, sampled_mass[row] = sampled, constants[row] = constant;
    }
};

// Each walk has tables of its own sizes, which come cleared: `lists` is EMPTY and `values` is 0.
// algorithms/meetings/cuda.py counts the arrays that a slot of either table takes.
template <int SIZE>
__device__ inline void estimate(MEETINGS_PARAMETERS, i64 item, Lanes& lanes) {
    using Team = Group<SIZE>;
    const i64 landings = landing_ptr[item] - landing_ptr[0], meetings = meeting_ptr[item] - meeting_ptr[0];
    const i64 n_landing = landing_ptr[item + 1] - landing_ptr[item], n_meeting = meeting_ptr[item + 1] - meeting_ptr[item];
    lists += 3 * landings + 2 * meetings, values += 2 * ROW * landings + meetings;
    const int own = (int)threadIdx.x - Team::rank();
    Walk<SIZE> walk{ptr, neighbors, weights, running,
                    Table{lists, (int)n_landing, n_landing == n_nodes, MOST_PROBES}, Table{lists + 3 * n_landing, (int)n_meeting, n_meeting == n_nodes, MOST_PROBES},
                    lists + n_landing, lists + 2 * n_landing, lists + 3 * n_landing + n_meeting,
                    values, values + ROW * n_landing, values + 2 * ROW * n_landing,
                    lanes.senders + own, lanes.plans + own, lanes.deposits + own, lanes.totals + own, lanes.voters};
    const i64 row = rows[item], node_key = (i64)(uniform((seed << 32) + nodes[row]) * TWO_TO_53);
    double weight = 1, deviation = 0;
    bool fits = true;
    walk.start(nodes[row]);
    for (int step = 0; fits && walk.size && step < depth; ++step) {
        weight *= decay;
        const double grain = step ? grains[row] / sqrt(weight) : 1e-300;
        const i64 key = (i64)(uniform(node_key + 1 + step) * TWO_TO_53);
        double variance = 0;
        for (int copy = 0; copy < 2; ++copy) fits = fits && walk.step(copy, grain, key);
        fits = fits && walk.gather(weight, variance);
        deviation += weight * sqrt(walk.team_sum(variance));
    }
    if (Team::rank()) return;
    fitted[row] = fits, deviations[row] = deviation;
    if (fits) walk.store(row, least_unit, diagonal, uniform(node_key), offsets, columns, terms, units, sampled_mass, constants);
}

// The first `n_heavy` walks get a warp each, and the others a thread.
extern "C" __global__ void meet_by_warp_or_thread(MEETINGS_PARAMETERS, i64 n_heavy) {
    __shared__ Lanes lanes;
    const i64 thread = Group<1>::first_item(), light = thread - n_heavy * (WARP - 1);
    if (thread / WARP < n_heavy) estimate<WARP>(MEETINGS_ARGUMENTS, thread / WARP, lanes);
    else if (light < n_rows) estimate<1>(MEETINGS_ARGUMENTS, light, lanes);
}

extern "C" __global__ void meet_by_block(MEETINGS_PARAMETERS) {
    __shared__ Lanes lanes;
    estimate<BLOCK>(MEETINGS_ARGUMENTS, Group<BLOCK>::first_item(), lanes);
}
