// Totals down the columns of a panel in row order, by the whole device and in one launch.
//
// Each CUDA block totals its share of the rows. The last one to finish then totals those parts, in
// a fixed order, so every run gives the same bits.
#pragma once
#include "common.cuh"

#define COLUMNS_PARAMETERS i64 n_rows, int width, double* parts, unsigned* ticket
#define COLUMNS Columns{n_rows, width, parts, ticket}

// Three totals are taken at once. A total that is a peak starts from 0, like a sum.
struct Totals {
    double first, second, third;
};

struct Columns {
    i64 n_rows;
    int width;
    volatile double* parts;  // Totals for each CUDA block and column
    unsigned* ticket;        // 0 between launches

    // Totals each(row, column) over the rows of this `part` of `n_parts`, and calls done(column, totals).
    template <class Each, class Done>
    __device__ void pass(i64 count, int part, int n_parts, bool peaks, Totals* shared, Each each, Done done) const {
        const auto join = [&](Totals a, Totals b) {
            return Totals{a.first + b.first, a.second + b.second, peaks ? fmax(a.third, b.third) : a.third + b.third};
        };
        const int me = threadIdx.x, across = width < BLOCK ? width : BLOCK;
        const int lanes = BLOCK / across, lane = me / across;
        for (int left = 0; left < width; left += across) {
            const int column = left + me % across;
            const bool works = lane < lanes && column < width;
            Totals mine{0, 0, 0};
            for (i64 row = (i64)part * lanes + lane; works && row < count; row += (i64)n_parts * lanes)
                mine = join(mine, each(row, column));
            shared[me] = mine;
            for (int live = lanes; live > 1; live -= live / 2) {
                __syncthreads();  // the last halving is written
                if (lane < live / 2) shared[me] = mine = join(mine, shared[me + (live - live / 2) * (i64)across]);
            }
            if (works && lane == 0) done(column, mine);
            __syncthreads();  // these columns are read
        }
    }

    // If `peaks` is set, the third total is the largest value. `done` runs after every `each`.
    template <class Each, class Done>
    __device__ void total(bool peaks, Each each, Done done) const {
        __shared__ Totals shared[BLOCK];
        pass(n_rows, blockIdx.x, gridDim.x, peaks, shared, each, [&](int column, Totals found) {
            volatile double* own = parts + 3 * ((i64)blockIdx.x * width + column);
            own[0] = found.first, own[1] = found.second, own[2] = found.third;
            __threadfence();  // other blocks see the part before they see the ticket
        });
        if (!__syncthreads_or(threadIdx.x == 0 && atomicInc(ticket, gridDim.x - 1) == gridDim.x - 1)) return;
        pass(gridDim.x, 0, 1, peaks, shared, [&](i64 part, int column) {
            const volatile double* own = parts + 3 * (part * width + column);
            return Totals{own[0], own[1], own[2]};
        }, done);
    }
};
