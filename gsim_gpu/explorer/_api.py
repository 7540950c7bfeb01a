"""The routes under /api, each of which answers with JSON or with CSV."""

import json
import math
import time
from collections.abc import Awaitable, Callable
from typing import Any

from starlette.concurrency import run_in_threadpool
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

import gsim_gpu as gs

from ._blurbs import BLURBS
from ._directory import Directory
from ._engine import Engine, Patience, Pending
from ._jobs import Busy
from ._links import Links
from ._ranking import Answerer
from ._site import Field, Question, Site
from ._why import Explainer

_MOST_K = 1000
_COMPLETIONS = 10
_K, _WAIT = Field("k", "integer", 10), Field("wait", "number", None)
_EXCLUDE = Field("exclude_neighbors", "choice", default=False, choices=(True, False))
# These two names are Python's own words, so no measure has a parameter of either.
_AS, _WITH = Field("as", "choice", "similar", choices=("similar", "recommend")), "with"
_OWN_NAMES = {
    "token",
    "node",
    "measure",
    "other",
    _WITH,
    _AS.name,
    _K.name,
    _WAIT.name,
    _EXCLUDE.name,
}

Handler = Callable[[Request], Awaitable[dict[str, Any] | Response]]


class Api:
    def __init__(self, site: Site, is_stopping: Callable[[], bool]) -> None:
        self._site, self._is_stopping, self.engine = site, is_stopping, Engine(site)
        links = Links(site.graph)
        self._directory = Directory(site, links.degrees("out"), links.degrees("in"))
        self._explainer = Explainer(links, self._directory)
        self._rank = Answerer(links, self._directory)

    def routes(self) -> list[Route]:
        handlers: dict[str, Handler] = {
            "graph": self._graph,
            "search": self._search,
            "node": self._node,
            "top": self._top,
            "top.csv": self._top_as_csv,
            "why": self._why,
            "core": self._core,
        }
        return [Route(f"/api/{path}", _answering(x)) for path, x in handlers.items()]

    async def _graph(self, _: Request) -> dict[str, Any]:
        site, graph, measures = self._site, self._site.graph, []
        for name in dict.fromkeys([*(x for x in BLURBS if x in site.offers), *site.offers]):
            (title, blurb), values = BLURBS.get(name, (name, "")), site.settings(name, {})
            fields = [{**x._asdict(), "value": values[x.name]} for x in site.offers[name].fields]
            measures.append({"name": name, "title": title, "blurb": blurb, "fields": fields})
        return {
            "title": site.title,
            "nodes": graph.n_nodes,
            "edges": graph.n_edges,
            "directed": graph.directed,
            "weighted": graph.weighted,
            "has_names": site.names is not None,
            "start": self._directory.describe(self._directory.best_connected())["id"],
            "measures": measures,
            "first": site.first_measures(),
            "users": site.users,
        }

    async def _search(self, request: Request) -> dict[str, Any]:
        query = request.query_params.get("q", "")
        found = await run_in_threadpool(self._directory.search, query, _COMPLETIONS)
        return {"results": list(map(self._directory.describe, found))}

    async def _node(self, request: Request) -> dict[str, Any]:
        return self._directory.describe(await self._find(request, "node"))

    async def _top(self, request: Request) -> dict[str, Any]:
        question = await self._question(request)
        ranking, notices = await self.engine.ask(question, self._rank, self._patience(request))
        nodes, scores = ranking.best.indices[0].tolist(), ranking.best.scores[0].tolist()
        return {
            "results": [
                {
                    **self._directory.describe(node),
                    "score": score if math.isfinite(score) else None,
                    "support": support,
                }
                for node, score, support in zip(nodes, scores, ranking.support, strict=False)
            ],
            "parameters": dict(question.settings),
            "notices": notices,
            "command": self._site.command(question),
        }

    async def _top_as_csv(self, request: Request) -> Response:
        question = await self._question(request)
        ranking = (await self.engine.ask(question, self._rank, self._patience(request)))[0]
        text = await run_in_threadpool(ranking.to_csv, question, self._site.names)
        headers = {"Content-Disposition": 'attachment; filename="top.csv"'}
        return Response(text, headers=headers, media_type="text/csv")

    async def _why(self, request: Request) -> dict[str, Any]:
        question, other = await self._question(request), await self._find(request, "other")
        if other in question.nodes:
            raise gs.errors.InputError("a pair needs two different nodes")
        if question.recommends:
            ranking = (await self.engine.ask(question, self._rank, self._patience(request)))[0]
            if other in ranking.votes:
                return self._explainer.votes(question.node, other, ranking.votes[other])
        return await run_in_threadpool(self._explainer.pair, question, other)

    async def _core(self, request: Request) -> dict[str, Any]:
        question = await self._question(request)
        if question.measure != "charge":
            raise gs.errors.InputError("only charge spreading has a core")
        return (await self.engine.ask(question, self._explainer.core, self._patience(request)))[0]

    async def _find(self, request: Request, name: str) -> int:
        if name not in request.query_params:
            raise gs.errors.InputError(f"give a label as {name}")
        return await run_in_threadpool(self._directory.find, request.query_params[name])

    async def _question(self, request: Request) -> Question:
        site, given = self._site, request.query_params
        measure = given.get("measure", site.first or "jaccard")
        # A parameter whose name the route has taken for itself is written with a prefix.
        texts = {x.removeprefix("measure."): given[x] for x in given if x not in _OWN_NAMES}
        settings = site.settings(measure, texts)
        k = _K.parse(given.get(_K.name, "10"))
        if not isinstance(k, int) or not 1 <= k <= _MOST_K:
            raise gs.errors.InputError(f"k must be from 1 to {_MOST_K:,}; for more, use gsim top")
        node, recommends = (
            await self._find(request, "node"),
            _AS.parse(given.get("as", "similar")) == "recommend",
        )
        found = [await run_in_threadpool(self._directory.find, x) for x in given.getlist(_WITH)]
        others = tuple(x for x in dict.fromkeys(found) if x != node)
        side = next(iter(site.sides), None) if recommends else site.side
        if side and not (label := str(self._directory.label(node))).startswith(f"{side}:"):
            side = label.partition(":")[0] if ":" in label else None  # It keeps to its own side.
        exclude = bool(_EXCLUDE.parse(given.get(_EXCLUDE.name, "false")))
        if others and (recommends or exclude):
            raise gs.errors.InputError(
                "a set has no recommendations, and no neighbours to leave out"
            )
        exclude &= not recommends  # A recommendation is never a neighbour.
        return Question(
            measure, tuple(settings.items()), node, k, exclude, side, others, recommends
        )

    def _patience(self, request: Request) -> Patience:
        async def has_ended() -> bool:
            return self._is_stopping() or await request.is_disconnected()

        seconds = _WAIT.parse(request.query_params.get(_WAIT.name, ""))
        return Patience(
            math.inf if seconds is None else time.monotonic() + float(seconds), has_ended
        )


def _answering(handler: Handler) -> Callable[[Request], Awaitable[Response]]:
    """Turn a handler's result into JSON, and any error into a sentence."""

    async def endpoint(request: Request) -> Response:
        try:
            result = await handler(request)
            return result if isinstance(result, Response) else _json(result)
        except Pending as pending:
            return _json(pending.facts, 202)
        except Busy as error:
            return _json({"error": str(error)}, 503)
        except (gs.GsimError, MemoryError) as error:
            status = 404 if isinstance(error, gs.errors.UnknownLabelError) else 400
            return _json({"error": str(error) or "there is not enough memory"}, status)
        except Exception as error:  # Another package's measure may fail in any way.
            return _json({"error": f"it failed with {type(error).__name__}: {error}"}, 500)

    return endpoint


def _json(content: dict[str, Any], status: int = 200) -> Response:
    return Response(json.dumps(content, allow_nan=False), status, media_type="application/json")
