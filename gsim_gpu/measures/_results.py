"""What queries return: positions and scores, with the labels a step away."""

import io
import math
from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias, get_args

import numpy as np

from .._arrays import AnyArray, LabelArray, Names, Nodes, Scores, Texts, to_host
from .._checks import one_of, optional
from .._notebook import SHOWN_ROWS, html_table
from .._types import Ids, Label
from .._wording import argument
from ..errors import InputError, UnknownLabelError
from ..graph._csr import from_keys, pack
from ..graph._labels import Labels, label_array
from ..graph._sides import bare_ids, common_side, find_on_side, side_names
from ..io._arrow import node_table
from ..io._names import NameSource, node_names

if TYPE_CHECKING:
    import pandas as pd
    import pyarrow as pa
    from scipy.sparse import csr_array


Sides: TypeAlias = tuple[str | None, str | None]  # These are the sources' and the answers'.
_ENDS = ("source", "target")


class Origin(NamedTuple):
    """The query that a result answers, from which a later version can ask it again."""

    settings: tuple[str, dict[str, Any]]  # These are the measure's class and its plain parameters.
    method: str
    keywords: dict[str, Any]  # These leave out the sources, which the result has.
    has_every_source: bool = False
    snapshot: object = None  # A measure may keep this to tell what has changed.


class PrecisionCheck(NamedTuple):
    """What a local method measured for one group of sources, and the thresholds that it took."""

    group: str
    coarseness: float
    precision: float  # This is NaN if no source of the sample has an answer.
    is_reached: bool


def measured_precision(notes: list[object]) -> dict[str, float] | None:
    checks = [x for x in notes if isinstance(x, PrecisionCheck)]
    found = {x.group: x.precision for x in checks if not math.isnan(x.precision)}
    return found if checks else None


class _Table:
    _labels: Labels
    _ends: tuple[str, ...] = _ENDS  # These columns hold nodes.
    _sides: Sides = (None, None)

    def _columns(self, most: int | None = None) -> dict[str, AnyArray]:
        """Give the positions and scores, or with ``most`` at least that many of the first."""
        raise NotImplementedError

    def _count(self) -> int:
        raise NotImplementedError

    def _names(self, source: NameSource | None, columns: dict[str, AnyArray]) -> Names | None:
        if source is None:
            return None
        # Bare ids in a table of names are taken for those of the answers' side.
        return node_names(self._labels, source, self._side("target", columns["target"]))

    def _side(self, end: str, nodes: Nodes) -> str | None:
        asked = self._sides[_ENDS.index(end)]
        return asked or common_side(self._labels, nodes)

    def _bare(self, ids: Ids, columns: dict[str, AnyArray]) -> dict[str, LabelArray]:
        """Give the bare ids of each end that is to be written with them."""
        labels, found = self._labels, {}
        if one_of("ids", ids, get_args(Ids)) == "full" or not side_names(labels):
            return {}
        for end in self._ends:
            if side := self._side(end, columns[end]):
                found[end] = bare_ids(labels, columns[end], side)
            elif len(columns[end]):
                raise InputError(
                    f"the column {end} has nodes of several sides, which {argument('ids', ids)} "
                    f"could not tell apart: ask the query with {argument('side')}"
                )
        return found

    def to_pandas(self, *, names: NameSource | None = None, ids: Ids = "full") -> "pd.DataFrame":
        """The result as a DataFrame of labels and scores, without padding.

        Parameters
        ----------
        names : mapping, table or path, optional
            The nodes' names, which add the columns ``source_name`` and ``target_name``. A table
            has a column of nodes and one of names, and its ids may leave out their side.
        ids : {"full", "bare"}
            In a bipartite graph, "bare" writes ``movieId:1`` as 1, so that the result joins to the
            table that the graph came from. Each column must then keep to one side.

        Examples
        --------
        >>> gs.Neighborhood(lesmis).top_k("Valjean", k=2).to_pandas().round(3)
            source  rank      target  score
        0  Valjean     1      Javert  0.432
        1  Valjean     2  Thenardier  0.238
        """
        columns = self._columns()
        known = self._names(names, columns)
        ends, bare = {end: columns[end] for end in self._ends}, self._bare(ids, columns)
        columns.update({end: self._labels.at(nodes) for end, nodes in ends.items()} | bare)
        if known is not None:
            columns.update({f"{end}_name": known[nodes] for end, nodes in ends.items()})
        return optional("pandas", "pandas").DataFrame(columns)

    def to_arrow(self, *, names: NameSource | None = None, ids: Ids = "full") -> "pa.Table":
        """The same as an Arrow table. Labels other than integers become text.

        Examples
        --------
        >>> best = gs.Neighborhood(lesmis).top_k("Valjean", k=1)
        >>> best.to_arrow().column_names
        ['source', 'rank', 'target', 'score']
        >>> best.to_arrow(names={"Javert": "the inspector"})["target_name"].to_pylist()
        ['the inspector']
        """
        columns = self._columns()
        known, bare = self._names(names, columns), self._bare(ids, columns)
        return node_table(self._labels, columns, known, bare, self._ends)

    def to_csv(self, *, names: NameSource | None = None, ids: Ids = "full") -> str:
        """The same as CSV text, in which no label can act as a spreadsheet's formula.

        Examples
        --------
        >>> gs.Neighborhood(lesmis, "common").top_k("Valjean", k=1).to_csv().split()
        ['source,rank,target,score', 'Valjean,1,Javert,16']
        """
        from ..io._write import write_csv

        text = io.BytesIO()
        write_csv([self.to_arrow(names=names, ids=ids)], text, raw_labels=False)
        return text.getvalue().decode()

    def _matrix(
        self, us: Nodes, vs: Nodes, scores: Scores, shape: tuple[int, int] | None = None
    ) -> "csr_array":
        """Put scores in a matrix. A pair that was asked for twice is kept once."""
        keys, first = np.unique(pack(us, vs), return_index=True)
        n_rows, n_cols = shape or (self._labels.n, self._labels.n)
        return from_keys(keys, scores[first], n_rows, n_cols).to_scipy()  # type: ignore[arg-type]

    def _repr_html_(self) -> str:
        """Show the first rows as a table, in a notebook."""
        columns = {name: x[:SHOWN_ROWS] for name, x in self._columns(SHOWN_ROWS).items()}
        columns.update({end: self._labels.at(columns[end]) for end in self._ends})
        shown = {name: values.tolist() for name, values in columns.items()}
        return html_table(repr(self).strip("<>"), shown, self._count())


class TopK(_Table):
    """The closest nodes of each source, closest first.

    Attributes
    ----------
    sources : array of int
        The node position of each row. Rows that stand for sets, or for the rows of a matrix, are
        numbered from 0 instead.
    indices, scores : array, rows x k
        Node positions padded with -1, and their scores padded with NaN.
    status : array of str, or None
        For `ChargeSpreading`, how each source's spread ended.
    precision : dict, or None
        For a measure with a ``precision``, what it measured on a sample of each group of sources.
    changed : list of labels, or None
        In a result of `Measure.refresh`, the sources that are new or whose answers differ.

    Examples
    --------
    >>> best = gs.Neighborhood(lesmis, "common").top_k(k=2)
    >>> best["Valjean"]
    [('Javert', 16.0), ('Thenardier', 10.0)]
    """

    precision: dict[str, float] | None = None
    changed: list[Any] | None = None
    _origin: Origin | None = None

    def __init__(
        self,
        labels: Labels,
        sources: Nodes,
        indices: Nodes,
        scores: Scores,
        status: Texts | None = None,
        *,
        numbered: bool = False,
        sides: Sides = (None, None),
    ) -> None:
        self._labels, self._ends, self._sides = labels, _ENDS[numbered:], sides
        self.sources, self.indices, self.scores, self.status = sources, indices, scores, status

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_origin": self._origin and self._origin._replace(snapshot=None)}

    def __len__(self) -> int:
        return len(self.sources)

    def __iter__(self) -> Iterator[Any]:
        return iter(self._row_labels.at(to_host(self.sources)).tolist())

    def __repr__(self) -> str:
        return f"<TopK: {len(self):,} sources x {self.indices.shape[1]}>"

    @property
    def _row_labels(self) -> Labels:
        return self._labels if "source" in self._ends else Labels(len(self))

    @cached_property
    def _row_of(self) -> dict[int, int]:
        return {source: row for row, source in enumerate(to_host(self.sources).tolist())}

    def __getitem__(self, label: Label) -> list[tuple[Any, float]]:
        labels = self._row_labels
        if (position := labels.quick_position(label)) < 0:
            position = int(find_on_side(labels, label_array([label]), self._sides[0])[0])
        if (row := self._row_of.get(position)) is None:
            if labels is not self._labels:
                raise UnknownLabelError(
                    f"the rows are numbered 0 to {len(self) - 1}, not {label!r}"
                )
            labels.positions(label_array([label][: position < 0]))
            raise UnknownLabelError(f"node {label!r} was not a source of this query")
        nodes, scores = to_host(self.indices[row]), to_host(self.scores[row])
        # The padding's label is looked up with the rest, which is quicker than leaving it out.
        found = zip(nodes.tolist(), self._labels.at(nodes).tolist(), scores.tolist(), strict=True)
        return [(label, score) for node, label, score in found if node >= 0]

    def to_scipy(self) -> "csr_array":
        """The scores as an n x n SciPy CSR array, whose rows and columns are in node order.

        A source's row holds its answers, and every other row is empty. If the sources are sets, or
        the rows of a matrix, it has just a row for each of them.

        Examples
        --------
        >>> found = gs.Neighborhood(lesmis).top_k(k=3).to_scipy()
        >>> found.shape, int(np.diff(found.indptr).max())
        ((77, 77), 3)
        """
        us, _, vs, scores = self._columns().values()
        return self._matrix(us, vs, scores, (self._row_labels.n, self._labels.n))

    def _count(self) -> int:
        return int(np.count_nonzero(to_host(self.indices) >= 0))

    def _columns(self, most: int | None = None) -> dict[str, AnyArray]:
        indices = to_host(self.indices)
        if most is not None:
            indices = indices[: np.flatnonzero(indices[:, 0] >= 0)[:most].max(initial=-1) + 1]
        rows, ranks = np.nonzero(indices >= 0)
        return {
            "source": to_host(self.sources).astype(np.int64)[rows],
            "rank": ranks + 1,
            "target": indices[rows, ranks],
            "score": to_host(self.scores)[rows, ranks],
        }


def refuse_ambiguous_ids(labels: Labels, ids: Ids, *sides: str | None) -> None:
    """Check a result that is written in parts, none of which shows all its nodes."""
    if one_of("ids", ids, get_args(Ids)) == "bare" and not all(sides) and side_names(labels):
        raise InputError(
            f"{argument('ids', ids)} needs {argument('side')}, since the sides' ids could not be "
            "told apart"
        )


def no_answers(labels: Labels, dtype: np.dtype[np.floating], sides: Sides) -> TopK:
    """Make a result without rows, whose table still has the right columns."""
    nodes = np.zeros((0, 1), np.int32)
    return TopK(labels, nodes[:, 0], nodes, nodes.astype(dtype), sides=sides)


class Ends(NamedTuple):
    """The labels of a result's sources and of its answers, and any sides that they keep to."""

    sources: Labels
    answers: Labels
    sides: Sides

    @property
    def are_numbered(self) -> bool:
        return self.sources is not self.answers


def ends_of(best: TopK) -> Ends:
    return Ends(best._row_labels, best._labels, best._sides)  # noqa: SLF001 (this module's own)


def origin_of(best: TopK) -> Origin | None:
    return best._origin  # noqa: SLF001


def with_origin(best: TopK, origin: Origin | None) -> TopK:
    best._origin = origin  # noqa: SLF001
    return best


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

    def to_scipy(self) -> "csr_array":
        """The scores as a symmetric n x n SciPy CSR array, in node order.

        Examples
        --------
        >>> gs.Neighborhood(lesmis).top_pairs(5).to_scipy().nnz
        10
        """
        us, vs, scores = self._columns().values()
        return self._matrix(np.append(us, vs), np.append(vs, us), np.append(scores, scores))

    def _count(self) -> int:
        return len(self)

    def _columns(self, most: int | None = None) -> dict[str, AnyArray]:
        arrays = {"source": self.sources, "target": self.targets, "score": self.scores}
        return {name: to_host(array[:most]) for name, array in arrays.items()}
