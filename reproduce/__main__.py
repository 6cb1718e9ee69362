"""`python -m reproduce [PART ...]`: prints the tables of docs/paper.md, docs/sources.md and
docs/polar.md, and draws the figures.
"""

import argparse
import importlib
from pathlib import Path

PARTS = (
    "simulation",
    "coverage",
    "photographs",
    "wind",
    "plumes",
    "weather",
    "changes",
    "places",
    "trends",
    "surfaces",
)

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}; by default, all")
parser.add_argument(
    "-o", "--output", type=Path, default=Path("build/reproduce"), help="folder for the figures"
)
arguments = parser.parse_args()
if unknown := set(arguments.parts) - set(PARTS):
    parser.error(f"no such part: {', '.join(unknown)}")
arguments.output.mkdir(parents=True, exist_ok=True)
for part in arguments.parts or PARTS:
    importlib.import_module(f"reproduce.{part}").main(arguments.output)
print(f"\nThe figures are in {arguments.output}")
