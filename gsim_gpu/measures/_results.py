"""What queries return: positions and scores, with the labels a step away."""

from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from .._arrays import AnyArray, Nodes, Scores, Texts, to_host
from .._checks import optional
from .._types import Label
from ..errors import UnknownLabelError
from ..graph._labels import Labels, label_array
from ..io._arrow import label_column, number_column

if TYPE_CHECKING:
    import pandas as pd
    import pyarrow as pa


class _Table:
    _labels: Labels
    _LABELLED = ("source", "target")

    def _columns(self) -> dict[str, AnyArray]:
        raise NotImplementedError

    def to_pandas(self) -> "pd.DataFrame":
        """The result as a DataFrame of labels and scores, without padding.

        Examples
        --------
        >>> gs.Neighborhood(lesmis).top_k("Valjean", k=2).to_pandas().round(3)
            source  rank      target  score
        0  Valjean     1      Javert  0.432
        1  Valjean     2  Thenardier  0.238
        """
        columns = self._columns()
        columns.update({name: self._labels.at(columns[name]) for name in self._LABELLED})
        return optional("pandas", "pandas").DataFrame(columns)

    def to_arrow(self) -> "pa.Table":
        """The same as an Arrow table. Labels other than integers become text.

        Examples
        --------
        >>> gs.Neighborhood(lesmis).top_k(k=2).to_arrow().column_names
        ['source', 'rank', 'target', 'score']
        """
        import pyarrow as pa

        columns = self._columns()
        arrays = [
            label_column(self._labels, values) if name in self._LABELLED else number_column(values)
            for name, values in columns.items()
        ]
        return pa.Table.from_arrays(arrays, names=list(columns))


class TopK(_Table):
    """The closest nodes of each source, closest first.

    Attributes
    ----------
    sources : array of int
        The node position of each row.
    indices, scores : array, rows x k
        Node positions padded with -1, and their scores padded with NaN.
    status : array of str, or None
        For `ChargeSpreading`, how each source's spread ended.

    Examples
    --------
    >>> best = gs.Neighborhood(lesmis, "common").top_k(k=2)
    >>> best["Valjean"]
    [('Javert', 16.0), ('Thenardier', 10.0)]
    """

    def __init__(
        self,
        labels: Labels,
        sources: Nodes,
        indices: Nodes,
        scores: Scores,
        status: Texts | None = None,
    ) -> None:
        self._labels = labels
        self.sources, self.indices, self.scores, self.status = sources, indices, scores, status

    def __len__(self) -> int:
        return len(self.sources)

    def __iter__(self) -> Iterator[Any]:
        return iter(self._labels.at(to_host(self.sources)).tolist())

    def __repr__(self) -> str:
        return f"<TopK: {len(self):,} sources x {self.indices.shape[1]}>"

    @cached_property
    def _row_of(self) -> dict[int, int]:
        return {source: row for row, source in enumerate(to_host(self.sources).tolist())}

    def __getitem__(self, label: Label) -> list[tuple[Any, float]]:
        position = self._labels.quick_position(label)
        if position < 0:
            position = int(self._labels.positions(label_array([label]))[0])
        row = self._row_of.get(position)
        if row is None:
            raise UnknownLabelError(f"node {label!r} was not a source of this query")
        nodes, scores = to_host(self.indices[row]), to_host(self.scores[row])
        # The padding's label is looked up with the rest, which is quicker than leaving it out.
        found = zip(nodes.tolist(), self._labels.at(nodes).tolist(), scores.tolist(), strict=True)
        return [(label, score) for node, label, score in found if node >= 0]

    def _columns(self) -> dict[str, AnyArray]:
        indices = to_host(self.indices)
        rows, ranks = np.nonzero(indices >= 0)
        return {
            "source": to_host(self.sources)[rows],
            "rank": ranks + 1,
            "target": indices[rows, ranks],
            "score": to_host(self.scores)[rows, ranks],
        }


class TopPairs(_Table):
    """Pairs of nodes, most similar first. Iterating gives ``(label, label, score)``.

    Attributes
    ----------
    sources, targets : array of int
        Node positions; each source comes before its target in node order.
    scores : array of float

    Examples
    --------
    >>> list(gs.Neighborhood(lesmis, "common").top_pairs(1))
    [('Javert', 'Valjean', 16.0)]
    """

    def __init__(self, labels: Labels, sources: Nodes, targets: Nodes, scores: Scores) -> None:
        self._labels = labels
        self.sources, self.targets, self.scores = sources, targets, scores

    def __len__(self) -> int:
        return len(self.scores)

    def __iter__(self) -> Iterator[tuple[Any, Any, float]]:
        us, vs, scores = self._columns().values()
        ends = (self._labels.at(end).tolist() for end in (us, vs))
        return zip(*ends, scores.tolist(), strict=True)

    def __repr__(self) -> str:
        return f"<TopPairs: {len(self):,} pairs>"

    def _columns(self) -> dict[str, AnyArray]:
        arrays = {"source": self.sources, "target": self.targets, "score": self.scores}
        return {name: to_host(array) for name, array in arrays.items()}
