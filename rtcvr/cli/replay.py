import argparse
from pathlib import Path

from rtcvr.cli import options


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--bold", required=True, metavar="SOURCE", help="the volumes: a 4D NIfTI file")
    parser.add_argument(
        "--physio", action="append", default=[], metavar="SOURCE", help="a recording; repeatable"
    )
    options.add_protocol(parser)
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="the folder for the results")
    parser.add_argument("--overwrite", action="store_true", help="replace earlier results of the same run")
    parser.add_argument(
        "--speed", type=options.positive, metavar="X", help="times real time (default: flat out)"
    )
    options.add_analysis(parser)


def run(arguments: argparse.Namespace) -> None:
    from rtcvr.outputs.run import claim, write_run
    from rtcvr.outputs.terminal import TerminalDisplay, summary
    from rtcvr.session.replay import first_series, play
    from rtcvr.session.sources import open_source

    protocol, masks = options.chosen_protocol(arguments), options.chosen_masks(arguments)
    physio = [open_source(address) for address in arguments.physio]
    series, bold = first_series(open_source(arguments.bold))
    claim(arguments.out, series.name, overwrite=arguments.overwrite)
    with TerminalDisplay() as display:
        snapshot = play(
            series, [bold, *physio], protocol, masks=masks, speed=arguments.speed, observer=display
        )
    write_run(arguments.out, series.name, snapshot)
    print(summary(series.name, snapshot))
    print(f"Results are in {arguments.out}")
