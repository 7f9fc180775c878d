"""Methods whose work a higher layer does, such as `Graph.draw`.

The package's `__init__` says which function does each job. It runs before any other module, so a
job is found even by an object that was unpickled in a new process, and nothing loads until then.
"""

import importlib
import operator
from typing import Any

# Each job's function, as "module:name".
PROVIDERS: dict[str, str] = {}


def call(job: str, /, *arguments: Any, **options: Any) -> Any:
    module, name = PROVIDERS[job].split(":")
    return operator.attrgetter(name)(importlib.import_module(module))(*arguments, **options)
