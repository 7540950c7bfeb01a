"""An edited matrix as the kernels take it."""

from ...graph._patch import AnyRows, halves, patch_of


def row_arguments(rows: AnyRows) -> dict[str, object]:
    """Give ROWS_PARAMETERS of rows.cuh."""
    (base, store), patch = halves(rows), patch_of(rows)
    return {
        "ptr": base.indptr,
        "neighbors": base.indices,
        "weights": base.weights,
        "store_ptr": store.indptr,
        "store_neighbors": store.indices,
        "store_weights": store.weights,
        "marks": patch and patch.marks,
        "patch_nodes": patch and patch.nodes,
        "patch_slots": patch and patch.slots,
        "n_marks": len(patch.marks) if patch else 0,
        "n_patched": len(patch.nodes) if patch else 0,
    }
