"""The methods by name. A new method is one file, and one line here."""

from dncteach.methods.direct import Direct
from dncteach.methods.interface import Method
from dncteach.methods.paired import Paired
from dncteach.methods.paper import Algorithm1
from dncteach.methods.schmidt import Schmidt
from dncteach.methods.uncompute import Uncompute

METHODS: dict[str, type[Method]] = {
    "paired": Paired,
    "schmidt": Schmidt,
    "paper": Algorithm1,
    "direct": Direct,
    "uncompute": Uncompute,
}
DEFAULT = "paired"
