// A sparse matrix times a panel in row order, fused with its scalings and up to two more terms.
//
// The entries and the ends of the rows form one sequence, which is cut into equal tiles (Merrill and
// Garland 2016). A warp takes a tile, so hubs and empty rows are both shared evenly. A row that crosses
// tiles leaves a part in each, and the warp that finishes last adds those up. Every sum has a fixed
// order, so every run gives the same bits.
#include "common.cuh"

#define MATRIX_PARAMETERS const i64* ptr, const int* neighbors, const double* weights, const double* left, const double* right, \
    i64 n_rows, const i64* tile_rows, i64 n_tiles
#define PRODUCT_PARAMETERS MATRIX_PARAMETERS, i64 width, i64 first_column, i64 n_columns, double scale, double a, const double* first, \
    const float* narrow_first, double b, const double* second, double* parts, unsigned* tickets
#define PRODUCT_ARGUMENTS ptr, neighbors, weights, left, right, n_rows, tile_rows, n_tiles, width, first_column, n_columns, scale, a, \
    first, narrow_first, b, second, parts, tickets

constexpr int TILE = 256;  // this is as in backends/cuda/_products.py

// Lanes that are `across` apart have parts of one sum, and `team` lanes in a row work together.
__device__ inline double team_sum(double value, int across, int team) {
    for (int step = across; step < team; step *= 2) value += __shfl_xor_sync(EVERY_LANE, value, step);
    return value;
}

// The weights, the scalings and the terms may each be null. `tile_rows` has the row in which each tile
// begins. A tile has two parts for each of `n_columns`, and a ticket, which is 0 between launches, for
// each 32 of those. A lone vector's terms are `staged` first, since all lanes can then gather at once.
template <class Real>
__device__ inline void multiply(PRODUCT_PARAMETERS, const Real* x, Real* out, double* staged) {
    const int lane = Group<WARP>::rank(), across = WARP / lanes_each(WARP, (int)min(n_columns, (i64)WARP));
    for (i64 item = Group<WARP>::first_item(); item < n_tiles * ((n_columns + WARP - 1) / WARP); item += Group<WARP>::item_stride()) {
        const i64 tile = item % n_tiles, own_column = item / n_tiles * WARP + lane % across, column = first_column + own_column;
        const i64 top = tile_rows[tile], bottom = min(tile_rows[tile + 1], n_rows - 1);
        const i64 low = tile * TILE - top, high = min((tile + 1) * TILE - tile_rows[tile + 1], ptr[n_rows]);
        const bool works = own_column < n_columns;

        const auto term = [&](i64 entry) {
            const int node = neighbors[entry];
            const double value = right ? right[node] * x[node * width + column] : x[node * width + column];
            return weights ? weights[entry] * value : value;
        };
        const auto finish = [&](i64 row, double sum) {
            const i64 at = row * width + column;
            double value = (left ? scale * left[row] : scale) * sum;
            if (first) value += a * first[at];
            if (narrow_first) value += a * narrow_first[at];
            if (second) value += b * second[at];
            out[at] = (Real)value;
        };
        const auto first_tile = [&](i64 row) { return (ptr[row] + row) / TILE; };
        const auto last_tile = [&](i64 row) { return (ptr[row + 1] + row) / TILE; };
        const auto part = [&](i64 row, i64 of_tile) -> volatile double& {
            return parts[(2 * of_tile + (of_tile == first_tile(row))) * n_columns + own_column];
        };

        if (staged) {
#pragma unroll
            for (int at = 0; at < TILE; at += WARP)
                if (low + at + lane < high) staged[at + lane] = term(low + at + lane);
            __syncwarp();  // the terms are staged
        }
        const int team = (int)((i64)across * lanes_each(WARP / across, (int)(bottom - top + 1))), depth = team / across;
        for (i64 base = top; base <= bottom; base += WARP / team) {
            const i64 row = base + lane / team;
            const bool has_row = works && row <= bottom && first_tile(row) <= tile;
            double sum = 0;
            if (has_row) {
                const i64 end = min(ptr[row + 1], high);
#pragma unroll 4
                for (i64 entry = max(ptr[row], low) + lane % team / across; entry < end; entry += depth) sum += staged ? staged[entry - low] : term(entry);
            }
            sum = team_sum(sum, across, team);
            if (!has_row || lane % team / across) continue;
            if (first_tile(row) == last_tile(row)) finish(row, sum); else part(row, tile) = sum;
        }
        __threadfence();  // other warps see the parts before they see the tickets
        __syncwarp();  // all lanes have written their parts, and read the staged terms

        for (i64 row = top;; row = bottom) {
            const i64 start = first_tile(row), count = last_tile(row) - start;
            if (count && start <= tile &&
                Group<WARP>::any(lane == 0 && atomicInc(tickets + item - tile + start, (unsigned)count) == count)) {
                double sum = 0;
                for (i64 at = lane / across; works && at <= count; at += WARP / across) sum += part(row, start + at);
                sum = team_sum(sum, across, WARP);
                if (works && lane / across == 0) finish(row, sum);
            }
            if (row == bottom) break;
        }
    }
}

extern "C" __global__ void multiply_vector(PRODUCT_PARAMETERS, const double* x, double* out) {
    __shared__ double staged[BLOCK / WARP][TILE];
    width = n_columns = 1, first_column = 0;  // the compiler can then leave the columns out
    multiply(PRODUCT_ARGUMENTS, x, out, staged[Group<WARP>::in_block()]);
}

extern "C" __global__ void multiply_float64(PRODUCT_PARAMETERS, const double* x, double* out) {
    multiply(PRODUCT_ARGUMENTS, x, out, nullptr);
}

extern "C" __global__ void multiply_float32(PRODUCT_PARAMETERS, const float* x, float* out) {
    multiply(PRODUCT_ARGUMENTS, x, out, nullptr);
}
