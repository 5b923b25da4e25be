"""Turn a dispatcher's log into a report, or print the certificate in its state file."""

import argparse
import textwrap
import warnings
from pathlib import Path

from aos_gym._live.state import State, is_a_state


def add_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, help="of `aos-gym dispatch`: its --log, or its --state")
    text = "default: the log's name, with -report"
    parser.add_argument("--out", type=Path, metavar="DIR", help=text)


def run(flags: argparse.Namespace) -> None:
    if is_a_state(flags.file):
        state = State.open(flags.file)
        print(certificate := state.guard.certificate(state.totals))
        doubts = certificate.doubts
    else:
        from aos_gym.evaluation import log_report

        folder = flags.out or flags.file.with_name(f"{flags.file.stem}-report")
        headline, certificate = log_report.write_all(flags.file, folder)
        print(*map(textwrap.TextWrapper(100).fill, headline.sentences), "", certificate, sep="\n")
        print(f"\nOpen {folder / 'report.html'} for the figures.")
        doubts = headline.doubts
    for doubt in doubts:
        warnings.warn(doubt, stacklevel=1)
