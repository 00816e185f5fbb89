"""A two-stage model from SMPS files, with its scenarios listed or sampled."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from bundleopt._base import validate as check
from bundleopt._base.types import FilePath, Vector
from bundleopt._errors import InputError
from bundleopt._formats.smps import Smps, read_files
from bundleopt._formats.smps_files import find_files
from bundleopt.models._model.risk import Risk
from bundleopt.models._model.smps_stages import Draws, split_into_stages
from bundleopt.models._model.table import Outcomes
from bundleopt.models._two_stage import FromFiles, TwoStage, judge_probabilities

if TYPE_CHECKING:
    from bundleopt._core import _FactorArrays as FactorArrays

# Each costs some 40 bytes, and a solve in every call.
MOST_SCENARIOS = 20_000_000
# Of samples times the factors that are drawn for each: a gigabyte or two.
_MOST_NUMBERS = 2 * 10**8


def read_smps(
    path: FilePath | None = None,
    *,
    samples: int | None = None,
    seed: int = 0,
    relax_integrality: bool = False,
    maximize: bool = False,
    core: FilePath | None = None,
    time: FilePath | None = None,
    stoch: FilePath | None = None,
    cvar: float | None = None,
    risk_weight: float = 1.0,
) -> TwoStage:
    """Read a two-stage stochastic program from its three SMPS files.

    Args:
        path: Any one of the files. The others are found beside it by their names.
        samples: Draw this many scenarios at random instead of listing all. A model with a
            continuous distribution, or with too many scenarios, needs it.
        seed: For the draw. The same seed gives the same scenarios.
        relax_integrality: Treat integer variables as continuous.
        maximize: For a core file that is meant to be maximised and does not say so.
        core: The core file, which holds the model in MPS format.
        time: The time file, which says where the second stage begins.
        stoch: The stoch file, which says what is random.
        cvar: As for [`TwoStage`][bundleopt.models.TwoStage].
        risk_weight: Likewise.

    Returns:
        The model, ready for ``solve()``.

    Raises:
        InputError: If a file is missing or malformed, or the model is not of this kind. It names
            the file, the line and the cause.
    """
    seed = check.count("seed", seed, least=0)
    samples = None if samples is None else check.count("samples", samples)
    if samples is not None and samples > MOST_SCENARIOS:
        raise ValueError(f"samples must be at most {MOST_SCENARIOS}, not {samples}")
    Risk.read(cvar, risk_weight)
    files = find_files(path, core, time, stoch)
    smps = read_files(files)
    smps.model["integer"] = smps.model["integer"] & (not relax_integrality)
    for factor in smps.factors:
        if fault := judge_probabilities(float(factor["probabilities"].sum()), factor["name"]):
            raise InputError(files.stoch, fault, factor["line"])
    count = _count_scenarios(files.stoch, smps, samples)
    draws, probabilities = _realise(smps.factors, count, seed if samples else None)
    first, scenarios = split_into_stages(smps, draws, probabilities)
    first.maximize |= bool(maximize)
    return TwoStage(first, FromFiles(scenarios, files), cvar, risk_weight)


def _count_scenarios(path: FilePath, smps: Smps, samples: int | None) -> int:
    if samples is None and any(factor["density"] for factor in smps.factors):
        raise InputError(path, "it has a continuous distribution; pass --samples N")
    count = samples or math.prod(factor["probabilities"].size for factor in smps.factors)
    limit = min(MOST_SCENARIOS, _MOST_NUMBERS // (1 + len(smps.factors)))
    if count > (limit if samples else MOST_SCENARIOS):
        digits = math.log10(count)
        shown = f"{count}" if digits < 15 else f"about {10 ** (digits % 1):.2f}e{int(digits)}"
        raise InputError(
            path,
            f"it has {shown} scenarios, too many to list; pass --samples N with N up to {limit}",
        )
    return count


def _realise(
    factors: list[FactorArrays], count: int, seed: int | None
) -> tuple[list[Draws], Vector]:
    """Each factor's outcomes, and each scenario's probability. A seed draws them."""
    rng, draws, stride = np.random.default_rng(seed), [], count
    probabilities = np.ones(1) if seed is None else np.full(count, 1 / count)
    for factor in factors:
        weights = factor["probabilities"]
        if factor["density"] is not None:
            is_uniform, (first, second), shift, scale = factor["density"]
            if is_uniform:
                drawn = rng.uniform(first, second, count)
            else:
                drawn = rng.normal(first, second**0.5, count)
            draws.append(Draws(shift + scale * drawn[:, None], Outcomes(stride=1)))
            continue
        if seed is None:
            stride //= weights.size
            outcomes, probabilities = Outcomes(stride), np.outer(probabilities, weights).ravel()
        else:
            chosen = rng.choice(weights.size, count, p=weights / weights.sum())
            outcomes = Outcomes(listed=chosen.astype(np.uint32))
        draws.append(Draws(factor["table"].reshape(weights.size, -1), outcomes))
    return draws, probabilities
