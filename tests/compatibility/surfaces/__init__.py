"""Each public function here asks the installed rtcvr about one thing, and returns the answer as JSON.

``record.py`` stores a release's answers, and the tests hold today's to them. Changing a question voids its
stored answers, so add a new function instead. A module's ``TOLERANCES`` say how far its numbers may move.
"""

import importlib
import inspect
import json
import pkgutil


def questions():
    """By ``module.function``."""
    modules = {
        name: importlib.import_module(f"{__name__}.{name}") for _, name, _ in pkgutil.iter_modules(__path__)
    }
    return {
        f"{topic}.{name}": function
        for topic, module in modules.items()
        for name, function in inspect.getmembers(module, inspect.isfunction)
        if function.__module__ == module.__name__ and not name.startswith("_")
    }


def answer(question, bench):
    """As it would be read back from a file."""
    return json.loads(json.dumps(question(bench), default=lambda value: value.tolist(), allow_nan=False))


def tolerances(question):
    return getattr(inspect.getmodule(question), "TOLERANCES", {})
