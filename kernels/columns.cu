// Totals of panels, which are tall arrays in row order with a vector in each column.
#include "columns.cuh"

enum Total { SUM, PRODUCTS, DISTANCE };

// `other` may be null, which stands for zeros.
extern "C" __global__ void column_totals(const double* panel, const double* other, int kind, COLUMNS_PARAMETERS, double* out) {
    COLUMNS.total(false, [&](i64 row, int column) {
        const double a = panel[row * width + column], b = other ? other[row * width + column] : 0.0;
        return Totals{kind == SUM ? a : kind == PRODUCTS ? a * b : fabs(a - b), 0, 0};
    }, [&](int column, Totals found) { out[column] = found.first; });
}
