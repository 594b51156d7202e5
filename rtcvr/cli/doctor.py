import argparse
from collections.abc import Iterable
from typing import TYPE_CHECKING

from rtcvr.cli import options

if TYPE_CHECKING:
    from rtcvr.live.doctor import Finding


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--bold", metavar="SOURCE", help="the scanner's export folder, or an address")
    options.add_physio(parser, "a device's address, or a file")
    options.add_protocol(parser)
    parser.add_argument(
        "--seconds", type=options.positive, default=10.0, metavar="S", help="how long to listen (default: 10)"
    )
    parser.add_argument(
        "--watch", action="store_true", help="follow folders and files too, and check that data keep coming"
    )
    parser.epilog = "The exit status is 1 if there is a problem."


def run(arguments: argparse.Namespace) -> int:
    from rtcvr.live.doctor import Probe, listen, overall
    from rtcvr.live.source_thread import label

    protocol = options.chosen_protocol(arguments)
    addresses = dict.fromkeys(filter(None, [arguments.bold, *arguments.physio]))
    probes = [Probe(address, protocol, arguments.watch) for address in addresses]
    if any(probe.is_live for probe in probes):
        print(f"Listening for {arguments.seconds:g} s", flush=True)
    listen(probes, arguments.seconds)
    problems = 0
    for probe in probes:
        problems += _print(
            label(probe.address, "bold" if probe.address == arguments.bold else "physio"), probe.findings()
        )
    problems += _print("overall", overall(probes, protocol))
    return int(problems > 0)


def _print(title: str, findings: Iterable["Finding"]) -> int:
    print(title, flush=True)
    levels = []
    for level, text in findings:
        print(f"  {level:8}{text}", flush=True)
        levels.append(level)
    return levels.count("problem")
