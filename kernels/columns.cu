// The vector operations of the iterations, each fused into one launch. Blocks are in row order.
#include "columns.cuh"

enum Total { SUM, PRODUCTS, DISTANCE };

// `other` may be null, which stands for zeros.
extern "C" __global__ void column_totals(const double* block, const double* other, int kind, COLUMNS_PARAMETERS, double* out) {
    COLUMNS.total(false, [&](i64 row, int column) {
        const double a = block[row * width + column], b = other ? other[row * width + column] : 0.0;
        return Totals{kind == SUM ? a : kind == PRODUCTS ? a * b : fabs(a - b), 0, 0};
    }, [&](int column, Totals found) { out[column] = found.first; });
}

// The scaled copy goes to whichever of `narrow` and `wide` is not null.
extern "C" __global__ void keep_level(const double* block, const double* scales, bool rounds, float* narrow,
                                      double* wide, COLUMNS_PARAMETERS, double* facts) {
    COLUMNS.total(true, [&](i64 row, int column) {
        const i64 at = row * width + column;
        const double value = block[at], scaled = value * scales[row];
        if (narrow) narrow[at] = (float)scaled;
        else wide[at] = rounds ? (double)(float)scaled : scaled;
        return Totals{value, value > 0 ? 1.0 : 0.0, value};
    }, [&](int column, Totals found) {
        facts[column] = found.first, facts[width + column] = found.second, facts[2 * width + column] = found.third;
    });
}

// A step of conjugate gradients, as `Gradients` in _protocol.py describes it.
extern "C" __global__ void conjugate_step(const double* image, const double* overlaps, double least_curvature,
                                          const bool* going, double* solution, double* residual, double* direction,
                                          double* bent, double* energies, double* turns, double* curvatures,
                                          COLUMNS_PARAMETERS) {
    const auto curvature_of = [&](int column) {
        const double found = energies[column] + overlaps[column] - turns[column] * turns[column] * curvatures[column];
        return fmax(fmax(found, least_curvature * energies[column]), 1e-300);
    };
    int known = -1;
    double turn = 0, length = 0;
    COLUMNS.total(false, [&](i64 row, int column) {
        if (column != known) {
            known = column, turn = turns[column];
            length = going[column] ? energies[column] / curvature_of(column) : 0.0;
        }
        const i64 at = row * width + column;
        const double before = residual[at];
        direction[at] = before + turn * direction[at];
        bent[at] = before + image[at] + turn * bent[at];
        solution[at] += length * direction[at];
        const double after = residual[at] = before - length * bent[at];
        return Totals{after * after, 0, 0};
    }, [&](int column, Totals found) {
        curvatures[column] = curvature_of(column);
        turns[column] = going[column] ? found.first / fmax(energies[column], 1e-300) : 0.0;
        energies[column] = found.first;
    });
}

extern "C" __global__ void fill_up(double* block, const double* sums, double whole, const double* shares, i64 size, int width) {
    for (i64 at = Group<1>::first_item(); at < size; at += Group<1>::item_stride())
        block[at] += (whole - sums[at % width]) * shares[at];
}

// cuSPARSE writes its image in column order. This adds up to two terms, and restores row order.
extern "C" __global__ void finish_product(const double* image, i64 n_rows, i64 width, double a, const double* first,
                                          const float* narrow_first, double b, const double* second, double* out) {
    for (i64 at = Group<1>::first_item(); at < n_rows * width; at += Group<1>::item_stride()) {
        double value = image[at % width * n_rows + at / width];
        if (first) value += a * first[at];
        if (narrow_first) value += a * narrow_first[at];
        if (second) value += b * second[at];
        out[at] = value;
    }
}
