// Copies a step of a walk for SimRank's series, and totals each of its columns.
#include "columns.cuh"

// The scaled copy goes to whichever of `narrow` and `wide` is not null.
extern "C" __global__ void keep_level(const double* panel, const double* scales, float* narrow,
                                      double* wide, COLUMNS_PARAMETERS, double* facts) {
    COLUMNS.total(true, [&](i64 row, int column) {
        const i64 at = row * width + column;
        const double value = panel[at], scaled = value * scales[row];
        if (narrow) narrow[at] = (float)scaled;
        else wide[at] = scaled;
        return Totals{value, value > 0 ? 1.0 : 0.0, value};
    }, [&](int column, Totals found) {
        facts[column] = found.first, facts[width + column] = found.second, facts[2 * (i64)width + column] = found.third;
    });
}
