"""Running many seeded cases on all cores, for the scripts that sweep more than the tests do."""

import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor


def sweep(run, tasks):
    """``run`` gives a fault or None, and what was said. Exits with 1 on any false answer, or if
    over 1 run in 200 has no success."""
    faults = Counter()
    with ProcessPoolExecutor() as pool:
        for task, (fault, said) in zip(tasks, pool.map(run, tasks, chunksize=10), strict=True):
            faults[fault] += 1
            if fault is not None:
                print(f"{fault}: {task}: {said}", flush=True)
    print(f"{len(tasks)} runs: {faults['false']} false, {faults['no success']} without success")
    sys.exit(faults["false"] > 0 or 200 * faults["no success"] > len(tasks))
