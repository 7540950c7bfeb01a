"""Seeded edits of every kind, and a dictionary of edges that says what they should leave."""

import numpy as np

import gsim_gpu as gs

from .support import edge_dict


class Model:
    """A graph as plain Python objects, which shares no code with the package's edits."""

    def __init__(self, graph, seed, weighs=None):
        self.nodes, self.edges = graph.labels.tolist(), edge_dict(graph)
        self.directed, self.weighted = graph.directed, graph.weighted
        self.rng, self._made = np.random.default_rng(seed), 0
        self._weighs = graph.weighted if weighs is None else weighs
        self._known_weights = list(self.edges.values()) or [1.0]

    def graph(self):
        us, vs = zip(*self.edges, strict=True) if self.edges else ([], [])
        weights = list(self.edges.values()) if self.weighted else None
        return gs.Graph.from_edges(us, vs, weights, self.directed, nodes=self.nodes)

    def pick(self, items):
        return items[self.rng.integers(len(items))]

    def some_nodes(self, count):
        return [self.pick(self.nodes) for _ in range(count)]

    def _new_label(self, like):
        self._made += 1
        return (
            f"{like.split(':')[0]}:{10**6 + self._made}"
            if isinstance(like, str)
            else 10**6 - self._made
        )

    def _weighed(self, u, v):
        if not self._weighs:
            return u, v
        return u, v, self.pick([1.0, 2.5, 0.0, *[self.pick(self._known_weights)] * 4])

    def _near_edges(self, kept):
        """The ends of two edges, which favours hubs and keeps to the sides of a bipartite graph."""
        edges = [x for x in self.edges if set(x) <= kept]
        if not edges or (not isinstance(self.nodes[0], str) and self.rng.random() < 0.4):
            return self.pick(sorted(kept)), self.pick(sorted(kept))
        u, (x, y) = self.pick(edges)[0], self.pick(edges)
        is_turned = isinstance(u, str) and u.split(":")[0] == y.split(":")[0]
        return u, x if is_turned else y

    def edit(self, removes_nodes=0.04):
        """Draw the arguments of an update, and apply it here."""
        rng, edges = self.rng, list(self.edges)
        remove = [self.pick(edges) for _ in range(rng.integers(3) if edges else 0)]
        if edges and rng.random() < 0.1:  # A node loses all its edges.
            node = self.pick(edges)[0]
            remove += [x for x in edges if x[0] == node]
        remove_nodes = self.some_nodes(len(self.nodes) > 2 and rng.random() < removes_nodes)
        kept = set(self.nodes) - set(remove_nodes)
        pairs = [self._near_edges(kept) for _ in range(rng.integers(4) if kept else 0)]
        pairs += [x for x in remove[: rng.random() < 0.3] if set(x) <= kept]  # This sets a weight.
        pairs += [
            x for x in [self.pick(edges or [(None,)])] if set(x) <= kept and rng.random() < 0.3
        ]
        if pairs and rng.random() < 0.3:
            u, v = pairs.pop()
            pairs.append(self.pick([(self._new_label(u), v), (u, self._new_label(v))]))
        add_nodes = [self._new_label(self.pick(self.nodes or [0]))] * (
            rng.random() < 0.15 or not kept
        )
        add = [self._weighed(*x) for x in {frozenset(x): x for x in pairs}.values()]
        self._apply(add, remove, add_nodes, remove_nodes)
        return {"add": add, "remove": remove, "add_nodes": add_nodes, "remove_nodes": remove_nodes}

    def forget(self, node):
        self._apply([], [], [], [node])
        return [node]

    def _apply(self, add, remove, add_nodes, remove_nodes):
        for u, v in remove:
            for edge in self._both(u, v):
                self.edges.pop(edge, None)
        self.edges = {x: w for x, w in self.edges.items() if not set(x) & set(remove_nodes)}
        stay = [x for x in self.nodes if x not in remove_nodes]
        self.nodes = list(
            dict.fromkeys([*stay, *add_nodes, *(x for edge in add for x in edge[:2])])
        )
        self.weighted |= any(len(edge) == 3 for edge in add)
        for u, v, *weight in add:
            for edge in self._both(u, v):
                self.edges[edge] = (
                    self.edges.get(edge, 0) + sum(weight or [1]) if self.weighted else 1.0
                )

    def _both(self, u, v):
        return {(u, v)} if self.directed else {(u, v), (v, u)}
