"""Fills the kernel cache, a model per core, so that no two test workers compile the same one."""

from concurrent.futures import ProcessPoolExecutor

import stockade
from stockade import examples
from stockade.models.registry import MODELS
from stockade.solving.run import available_cores


def solve_example(model: str) -> None:
    stockade.solve(stockade.load(examples.scenario_path(model)), threads=1)


if __name__ == "__main__":
    with ProcessPoolExecutor(min(available_cores(), len(MODELS))) as pool:
        list(pool.map(solve_example, MODELS))
