"""Times Simlin or PySD on an XMILE file. Prints the median seconds, then a variable's last value in each run."""

import argparse
import importlib
import statistics
import sys
import time
from collections.abc import Callable
from typing import Any

NOT_INSTALLED = 3
PATIENCE_SECONDS = 6.0
MOST_REPEATS = 100

Run = Callable[[dict[str, float]], float]


def load_simlin(simlin: Any, path: str, variable: str) -> Run:
    """Compiles once and leaves out the analysis of loops, which is Simlin's fastest way."""
    simulation = simlin.load(path).simulate(enable_ltm=False)

    def run(values: dict[str, float]) -> float:
        simulation.reset()
        for name, value in values.items():
            simulation.set_value(name, value)
        simulation.run_to_end()
        return float(simulation.get_series(variable)[-1])

    return run


def load_pysd(pysd: Any, path: str, variable: str) -> Run:
    """Asks for one value at one time, which is PySD's fastest way."""
    model = pysd.read_xmile(path)

    def run(values: dict[str, float]) -> float:
        end = [model.time.final_time()]
        return float(model.run(params=values, return_columns=[variable], return_timestamps=end).iloc[-1, 0])

    return run


PEERS = {"Simlin": load_simlin, "PySD": load_pysd}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("peer", choices=PEERS)
    parser.add_argument("path")
    parser.add_argument("variable")
    parser.add_argument("--vary", nargs="+", metavar="NAME_THEN_VALUES")
    parser.add_argument("--with-loading", action="store_true")
    arguments = parser.parse_args()
    try:
        module = importlib.import_module(arguments.peer.lower())
    except ImportError:
        return NOT_INSTALLED
    runs = [{arguments.vary[0]: float(value)} for value in arguments.vary[1:]] if arguments.vary else [{}]

    began = time.perf_counter()
    times: list[float] = []
    answers: list[float] = []
    while len(times) < 3 or (len(times) < MOST_REPEATS and time.perf_counter() - began < PATIENCE_SECONDS):
        start = time.perf_counter()
        run = PEERS[arguments.peer](module, arguments.path, arguments.variable)
        if not arguments.with_loading:
            start = time.perf_counter()
        answers = [run(values) for values in runs]
        times.append(time.perf_counter() - start)
    print(statistics.median(times), *answers)
    return 0


if __name__ == "__main__":
    sys.exit(main())
