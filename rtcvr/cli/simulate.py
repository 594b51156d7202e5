import argparse
import sys
from pathlib import Path

from rtcvr.cli import options
from rtcvr.protocol import load_protocol, preset_names
from rtcvr.simulation import SCENARIOS, simulate


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="the folder for the dataset")
    parser.add_argument("--overwrite", action="store_true", help="replace an earlier simulated run there")
    parser.add_argument(
        "--scenario", choices=SCENARIOS, default="good", metavar="NAME", help="see below (default: good)"
    )
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="picks the person (default: 0)")
    parser.add_argument(
        "--from-trial",
        type=int,
        default=1,
        metavar="N",
        help="where the scenario's fault starts; 0 is before the scan (default: 1)",
    )
    parser.add_argument(
        "--protocol",
        metavar="P",
        help=f"a TOML file, or a preset: {', '.join(preset_names())} (default: one that suits the scenario)",
    )
    parser.add_argument(
        "--shape", type=_shape, default=(40, 48, 28), metavar="XxYxZ", help="the matrix (default: 40x48x28)"
    )
    parser.add_argument(
        "--tr", type=options.positive, default=1.5, metavar="S", help="seconds (default: 1.5)"
    )
    parser.formatter_class = argparse.RawDescriptionHelpFormatter
    parser.epilog = "\n".join(["scenarios:", *(f"  {name:15}{text}" for name, text in SCENARIOS.items())])


def run(arguments: argparse.Namespace) -> None:
    from dataclasses import replace

    from rich.progress import track

    from rtcvr.simulation.dataset import claim_dataset, write_dataset

    given = load_protocol(arguments.protocol) if arguments.protocol else None
    made = simulate(
        arguments.scenario,
        seed=arguments.seed,
        from_trial=arguments.from_trial,
        task=given.task if given else None,
        shape=arguments.shape,
        tr_s=arguments.tr,
    )
    if given:  # its [physio] describes a site's equipment, not the simulated one
        made = replace(made, protocol=replace(given, task=made.protocol.task, physio=made.protocol.physio))
    paths = claim_dataset(arguments.out, made, overwrite=arguments.overwrite)
    volumes = made.volumes()
    if sys.stdout.isatty():
        volumes = iter(track(volumes, "Simulating", total=made.series.volumes, transient=True))
    write_dataset(paths, made, volumes)
    print(f"Simulated {made.series.volumes} volumes: {SCENARIOS[arguments.scenario]}.")
    print(f"The run and its truth are in {arguments.out}. To analyse it:")
    bold, physio, protocol = map(_quoted, (paths.bold, paths.physio, paths.protocol))
    print(f"  rtcvr replay --bold {bold} --physio {physio} --protocol {protocol} --out out")


def _quoted(path: Path) -> str:
    return f'"{path}"' if " " in str(path) else str(path)


def _shape(text: str) -> tuple[int, int, int]:
    try:
        x, y, z = map(int, text.lower().replace(",", "x").split("x"))
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text} is not a matrix; write it like 40x48x28") from None
    return x, y, z
