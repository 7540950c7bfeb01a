"""The page that `gsim explore` serves. It uses only the package's public interface."""

from ._server import listen, serve
from ._site import Field, Offer, Question, Site, Value

__all__ = ["Field", "Offer", "Question", "Site", "Value", "listen", "serve"]
