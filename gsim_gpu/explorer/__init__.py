"""The page that `gsim explore` serves. It uses only the package's public interface."""

from ._jobs import report_to_job
from ._server import listen, serve
from ._site import Field, Offer, Question, Site, Value

__all__ = ["Field", "Offer", "Question", "Site", "Value", "listen", "report_to_job", "serve"]
