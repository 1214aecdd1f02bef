"""SolveOptions as flags. The server judges their values; here they only have to fit their fields."""

import argparse
from collections.abc import Callable

from wattplan.v1.plan_pb2 import Algorithm, SolveOptions

_ALGORITHMS = {
    name.removeprefix("ALGORITHM_").lower(): number for name, number in Algorithm.items() if number
}


def add_option_flags(parser: argparse.ArgumentParser) -> None:
    """Each flag is stored under the name of its field."""
    add = parser.add_argument_group("solve options", "These override the options in FILE.").add_argument
    add(
        "--time-limit",
        dest="time_limit_seconds",
        type=_number,
        metavar="SECONDS",
        help="how long to search (default: 10)",
    )
    add(
        "--max-evaluations",
        type=_integer(64),
        metavar="N",
        help="also stop after N schedules, which makes the plans repeatable",
    )
    add("--seed", type=_integer(64), metavar="N", help="seeds the search (default: 0)")
    add(
        "--energy-weight",
        type=_number,
        metavar="W",
        help="ranks the plans: 0 puts the fastest first, 1 the thriftiest (default: 0.5)",
    )
    add("--max-plans", type=_integer(32), metavar="N", help="return at most N plans (default: 20)")
    add(
        "--algorithm",
        type=_choice(_ALGORITHMS),
        metavar="|".join(_ALGORITHMS),
        help="moga is the paper's method (default: memetic)",
    )


def apply_option_flags(arguments: argparse.Namespace, options: SolveOptions) -> None:
    for field in SolveOptions.DESCRIPTOR.fields:
        value = getattr(arguments, field.name)
        if value is not None:
            setattr(options, field.name, value)


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"{text!r} is not a number. Write it like 0.5, with no unit."
        ) from None


def _integer(bits: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        try:
            value = int(text)
        except ValueError:
            raise argparse.ArgumentTypeError(f"{text!r} is not a whole number. Write it like 20.") from None
        if not -(2 ** (bits - 1)) <= value < 2 ** (bits - 1):
            raise argparse.ArgumentTypeError(
                f"{text} does not fit in {bits} bits. Use a number nearer to zero."
            )
        return value

    return parse


def _choice(numbers: dict[str, Algorithm.ValueType]) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if text.lower() not in numbers:
            raise argparse.ArgumentTypeError(f"{text!r} is not known. Use one of {', '.join(numbers)}.")
        return numbers[text.lower()]

    return parse
