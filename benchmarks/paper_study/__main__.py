"""Reruns the paper's study on one core, and writes its tables and figures: make paper-study"""

import argparse
import io
from pathlib import Path

from matplotlib.figure import Figure
from PIL import Image

from benchmarks.common import cpu_name
from benchmarks.paper_study import figures, tables
from benchmarks.paper_study.study import RUN_SEEDS, SIZES, run_study
from wattplan_service.engine.genetic.population import GENERATIONS, PUBLISHED

_FIGURES = {"fronts": figures.fronts, "igd": figures.igd_over_time, "gantt": figures.gantt_charts}


def main() -> None:
    arguments = _arguments()
    algorithms = {
        algorithm.name: breeding._replace(distinct=True) if arguments.distinct else breeding
        for algorithm, breeding in PUBLISHED.items()
    }
    study = run_study([size for size in SIZES if size in arguments.sizes], algorithms, arguments.generations)
    title = f"# {len(RUN_SEEDS)} runs of {study.generations} generations on {cpu_name()}"
    text = f"{title}{', all without repeats' if arguments.distinct else ''}\n\n{tables.report(study)}"
    print(text)
    (arguments.out / "tables.md").write_text(text, encoding="utf-8")
    for name, draw in _FIGURES.items():
        _save_small(draw(study), arguments.out / f"{name}.png")
    print(f"The tables and figures are in {arguments.out}.")


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser("python -m benchmarks.paper_study", description=__doc__)
    add = parser.add_argument
    add("--out", type=Path, default=Path("build/paper-study"), help="the folder (default: %(default)s)")
    add("--sizes", nargs="+", choices=SIZES, default=SIZES, metavar="SIZE", help="some of the 15, as 60-5-20")
    add("--generations", type=int, default=GENERATIONS, help="in each run (default: %(default)s)")
    add("--distinct", action="store_true", help="let SPEA2 and PESA2 drop repeated points, as MOGA does")
    arguments = parser.parse_args()
    if arguments.generations < 1:
        parser.error(f"--generations is {arguments.generations}. Ask for 1 or more.")
    try:
        arguments.out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        parser.error(f"--out {arguments.out} cannot be made a folder ({error.strerror}). Name another.")
    return arguments


def _save_small(figure: Figure, path: Path) -> None:
    """With a palette, which keeps the copies in docs/ small."""
    full = io.BytesIO()
    figure.savefig(full, format="png", dpi=100)
    Image.open(full).convert("RGB").quantize(256, Image.Quantize.FASTOCTREE).save(path, optimize=True)


if __name__ == "__main__":
    main()
