import argparse
import json
from pathlib import Path

from rtcvr.cli import options


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("physio", metavar="PHYSIO", help="a physio recording")
    options.add_protocol(parser)
    parser.add_argument("--json", action="store_true", help="print what <run>_quality.json would hold")
    parser.epilog = "The exit status is 0 whatever the verdict."


def run(arguments: argparse.Namespace) -> None:
    from rtcvr.outputs.run import quality_json
    from rtcvr.outputs.terminal import summary
    from rtcvr.session.check import check
    from rtcvr.session.sources import open_source

    snapshot = check(open_source(arguments.physio), options.chosen_protocol(arguments))
    if arguments.json:
        print(json.dumps(quality_json(snapshot), indent=2))
    else:
        print(summary(Path(arguments.physio).name, snapshot))
