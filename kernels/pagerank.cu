// The vector updates of PageRank's iterations, each fused into one launch.
#include "columns.cuh"

// A step of conjugate gradients, as `Gradients` in algorithms/pagerank/records.py describes it.
extern "C" __global__ void conjugate_step(const double* image, const double* dots, double least_curvature,
                                          const bool* going, double* solution, double* residual, double* direction,
                                          double* direction_image, double* squares, double* betas, double* curvatures,
                                          COLUMNS_PARAMETERS) {
    const auto curvature_of = [&](int column) {
        const double found = squares[column] + dots[column] - betas[column] * betas[column] * curvatures[column];
        return fmax(fmax(found, least_curvature * squares[column]), 1e-300);
    };
    int known = -1;
    double beta = 0, alpha = 0;
    COLUMNS.total(false, [&](i64 row, int column) {
        if (column != known) {
            known = column, beta = betas[column];
            alpha = going[column] ? squares[column] / curvature_of(column) : 0.0;
        }
        const i64 at = row * width + column;
        const double before = residual[at];
        direction[at] = before + beta * direction[at];
        direction_image[at] = before + image[at] + beta * direction_image[at];
        solution[at] += alpha * direction[at];
        const double after = residual[at] = before - alpha * direction_image[at];
        return Totals{after * after, 0, 0};
    }, [&](int column, Totals found) {
        curvatures[column] = curvature_of(column);
        betas[column] = going[column] ? found.first / fmax(squares[column], 1e-300) : 0.0;
        squares[column] = found.first;
    });
}

extern "C" __global__ void fill_up(double* panel, const double* sums, double whole, const double* shares, i64 size, int width) {
    for (i64 at = Group<1>::first_item(); at < size; at += Group<1>::item_stride())
        panel[at] += (whole - sums[at % width]) * shares[at];
}
