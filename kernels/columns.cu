// Totals and sums of panels, which are tall arrays in row order with a vector in each column.
#include "columns.cuh"

enum Total { SUM, PRODUCTS, DISTANCE };

// `other` may be null, which stands for zeros.
extern "C" __global__ void column_totals(const double* panel, const double* other, int kind, COLUMNS_PARAMETERS, double* out) {
    COLUMNS.total(false, [&](i64 row, int column) {
        const double a = panel[row * width + column], b = other ? other[row * width + column] : 0.0;
        return Totals{kind == SUM ? a : kind == PRODUCTS ? a * b : fabs(a - b), 0, 0};
    }, [&](int column, Totals found) { out[column] = found.first; });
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
