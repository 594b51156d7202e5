"""The command line."""

import argparse
from unittest import mock

from tests.adapters.listening import free_port
from tests.compatibility.bench import status_of


def arguments(bench):
    return {name: _arguments(_subcommands(name)[name]) for name in _subcommands("--help")}


def shortest_calls(bench):
    """Each command parses with no more than these, so none may gain a required argument."""
    least = {
        "batch": "study out group",
        "check": "gas.txt",
        "demo": "",
        "doctor": "--bold scanner",
        "export": "session.sqlite --out bids",
        "monitor": "--bold scanner --out today",
        "replay": "session.sqlite --out again",
        "send": "--make-keys keys",
        "simulate": "--out sim",
    }
    return {name: bool(_subcommands(name)[name].parse_args(text.split())) for name, text in least.items()}


def exit_statuses(bench):
    folder, (bold, physio, protocol) = bench.folder("statuses"), bench.files(2)
    replay = ["replay", "--bold", bold, "--protocol", protocol, "--method", "lagged", "--out", folder / "out"]
    silent = f"zmq://127.0.0.1:{free_port()}"
    cases = {
        "no arguments": [],
        "version": ["--version"],
        "unknown command": ["no-such-command"],
        "unknown flag": ["check", physio, "--no-such-flag"],
        "missing flag": ["export", bench.session],
        "missing file": ["check", folder / "absent.txt"],
        "missing protocol": ["check", physio, "--protocol", "no-such-preset"],
        "check of a failed run": ["check", physio, "--protocol", protocol, "--channel", "belt=respiratory"],
        "replay": replay,
        "replay over earlier results": replay,
        "replay with --overwrite": [*replay, "--overwrite"],
        "replay of nothing": ["replay", "--out", folder / "nothing"],
        "export over an earlier one": ["export", bench.session, "--out", bench.exported],
        "doctor when nothing arrives": ["doctor", "--bold", silent, "--seconds", 0.1],
        "making keys": ["send", "--make-keys", folder / "keys"],
    }
    return {name: status_of(*case) for name, case in cases.items()}


def _subcommands(first):
    """The parsers as the command builds them when ``first`` is its first argument."""
    with mock.patch.object(argparse.ArgumentParser, "parse_args", autospec=True) as parse:
        parse.side_effect = SystemExit
        status_of(first)
    actions = parse.call_args.args[0]._actions
    return next(action.choices for action in actions if isinstance(action, argparse._SubParsersAction))


def _arguments(parser):
    positional = [action for action in parser._actions if not action.option_strings]
    found = {f"argument {number}": _argument(action) for number, action in enumerate(positional, 1)}
    return found | {flag: _argument(action) for action in parser._actions for flag in action.option_strings}


def _argument(action):
    about = {"arity": action.nargs, "repeats": isinstance(action, argparse._AppendAction)}
    return about | {"default": repr(action.default), "choices": action.choices and list(action.choices)}
