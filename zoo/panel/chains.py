"""One chain of the panel through `pm.sample`, recorded and checkpointed as it goes."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pymc as pm
import pytensor

from custom_steps.core.base import Point, Stats
from custom_steps.core.sweeps import Sweeps
from zoo.core import sampling
from zoo.core.edits import Edits
from zoo.core.parallel import report_progress
from zoo.panel.checkpoint import ChainFiles, Progress
from zoo.panel.recording import Draw, Recorder


class _ResumableSweeps(Sweeps):
    """`initvals` pass through transforms and lose bits, so a resumed chain gets its state here."""

    resume_from: Progress | None = None

    def step(self, point: Point) -> tuple[Point, Stats]:
        if progress := self.resume_from:
            point, self.rng.bit_generator.state, self.resume_from = progress.point, progress.generator, None
        return super().step(point)


def run_chain(
    model: pm.Model, make_steps: Callable[[], list[Any]], start: Point, edits: Edits, chain: sampling.Chain
) -> list[Draw]:
    settings, total = chain.settings, chain.tune + chain.draws
    files = settings["checkpoint"] and ChainFiles(
        Path(settings["checkpoint"]), chain.number, settings["checkpoint_seconds"], settings["checkpoint_key"]
    )
    progress = files.load() if files else None
    done, draws = (progress.iterations, progress.draws) if progress else (0, [])
    if done >= total:
        return draws[: chain.draws]
    record = Recorder(model, edits.names("free", "deterministic"))

    def on_draw(draw: Any) -> None:
        nonlocal progress
        iterations = done + draw.draw_idx + 1
        if iterations > chain.tune:
            draws.append(record(draw.point, draw.stats))
        if files:
            progress = Progress(iterations, draw.point, steps[0].rng.bit_generator.state, draws.copy())
            if files.due:
                files.save(progress)
        report_progress(iterations / total)

    # The graphs that `pm.sample` needs run once on large arrays: compiling them would cost more than it saves.
    with pytensor.config.change_flags(mode="FAST_COMPILE"), np.errstate(all="ignore"):
        steps = make_steps()
        if not edits.views:  # Nothing is tuned, so a chain can begin anywhere in its run.
            (sweeps,) = steps
            steps = [
                _ResumableSweeps(sweeps.steps, sweeps.times, redraw_unused=bool(edits.names()), model=model)
            ]
            steps[0].resume_from = progress
        sampling.sample_chain(
            model,
            chain if edits.views else replace(chain, tune=0, draws=total - done),
            steps=steps,
            start=start,
            var_names=["total_regimes"],
            on_draw=on_draw,
        )
    if files and progress:
        files.save(progress)
    return draws
