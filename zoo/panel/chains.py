"""One chain of the panel through `pm.sample`, recorded and checkpointed as it goes."""

import contextlib
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pymc as pm
import pytensor

from custom_steps.core.base import Point, Stats
from custom_steps.core.sweeps import Sweeps
from custom_steps.core.views import steps_with_views
from custom_steps.core.workspace import Workspace
from custom_steps.kernels.core.caching import Busy, without_waiting
from custom_steps.regimes.episodes import EpisodeStep
from zoo.core import sampling
from zoo.core.edits import Edits
from zoo.panel import slow_funds
from zoo.panel.checkpoint import ChainFiles, Progress
from zoo.panel.inputs import Observations
from zoo.panel.recording import Draw, Recorder, fund_alphas
from zoo.panel.sampler import dispersed_start, sweep_steps

_WATCHED = "alpha_latest", "alpha_average", "regime_count"


class _ResumableSweeps(Sweeps):
    """`initvals` pass through transforms and lose bits, so a resumed chain gets its state here."""

    resume_from: Progress | None = None
    _has_run = False

    def step(self, point: Point) -> tuple[Point, Stats]:
        if progress := self.resume_from:
            point, self.rng.bit_generator.state, self.resume_from = progress.point, progress.generator, None
        if not self._has_run:
            self._has_run, state = True, self.rng.bit_generator.state
            with contextlib.suppress(Busy), without_waiting():
                return super().step(point)
            self._compile_the_rest(point)
            self.rng.bit_generator.state, self._memo = state, {}
        return super().step(point)

    def _compile_the_rest(self, point: Point) -> None:
        """Another worker is compiling one step's kernels, so try each step in vain, and share that work."""
        for step in self.steps:
            with contextlib.suppress(Busy), without_waiting():
                step.update(Workspace({name: np.array(value) for name, value in point.items()}, {}))


def run_chain(
    model: pm.Model, data: Observations, priors: Mapping[str, Any], edits: Edits, chain: sampling.Chain
) -> list[Draw]:
    """One round's draws."""
    pause = chain.pause or sampling.Pause()
    pause.own = pause.own or _Log(model, data, edits, chain)
    log: _Log = pause.own
    if (lacking := chain.draws - len(log.waiting)) > 0:
        # The graphs that `pm.sample` needs run once on large arrays: compiling them would cost more than it saves.
        with pytensor.config.change_flags(mode="FAST_COMPILE"), np.errstate(all="ignore"):
            if chain.has_begun:
                sampling.go_on(replace(chain, draws=lacking), log.add)
            else:
                _begin(model, data, priors, edits, replace(chain, draws=lacking), log)
        log.save()
    handed, log.waiting = log.waiting[: chain.draws], log.waiting[chain.draws :]
    return handed


class _Log:
    """A chain's draws that are `waiting` to be handed over, and its checkpoint, where it may find some."""

    def __init__(self, model: pm.Model, data: Observations, edits: Edits, chain: sampling.Chain) -> None:
        settings, self._data, self._tune = chain.settings, data, chain.tune
        self._files = settings["checkpoint"] and ChainFiles(
            Path(settings["checkpoint"]),
            chain.number,
            settings["checkpoint_seconds"],
            settings["checkpoint_key"],
        )
        self.progress, self.waiting = self._files.load() if self._files else (None, [])
        self.iterations = self.progress.iterations if self.progress else 0
        self._sweeps: Any = None
        self._episodes: EpisodeStep | None = None
        self._slow: slow_funds.SlowFunds | None = None
        self._unsaved: list[Draw] = []
        views = [model[name] for name in edits.views]
        self._record = Recorder(model, edits.names("free", "deterministic"), views)

    def follow(self, sweeps: Any) -> None:
        self._sweeps, sweeps.resume_from = sweeps, self.progress
        steps = [step for step in getattr(sweeps, "steps", ()) if isinstance(step, EpisodeStep)]
        if steps and (funds := len(self._data.funds)) >= slow_funds.FEWEST_FUNDS:
            learnt = self.progress.learnt if self.progress else None
            self._episodes, self._slow = steps[0], slow_funds.SlowFunds(len(_WATCHED), funds, learnt)
            self._episodes.revisits = self._slow.passes

    def add(self, draw: Any) -> None:
        self.iterations += 1
        # Slow funds are looked for once all have left their starts.
        if self.iterations > (self._tune // 2 if self._slow else self._tune):
            recorded = self._record(draw.point, draw.stats)
            recorded |= fund_alphas(recorded, self._data)
            if self._slow and self._episodes:
                self._slow.watch(np.array([recorded[name] for name in _WATCHED], np.float32))
                self._episodes.revisits = self._slow.passes
            if self.iterations > self._tune:
                self.waiting.append(recorded)
                self._unsaved += [recorded] if self._files else []
        if self._files:
            generator, learnt = self._sweeps.rng.bit_generator.state, self._slow.state if self._slow else {}
            self.progress = Progress(self.iterations, draw.point, generator, learnt)
            if self._files.due:
                self.save()

    def save(self) -> None:
        if self._files and self.progress:
            self._files.save(self.progress, self._unsaved)
            self._unsaved = []


def _begin(
    model: pm.Model,
    data: Observations,
    priors: Mapping[str, Any],
    edits: Edits,
    chain: sampling.Chain,
    log: _Log,
) -> None:
    settings = chain.settings

    def sweeps(model: pm.Model) -> list[Any]:
        steps = sweep_steps(model, data, list(priors), settings["sampler"], chain.threads)
        return [_ResumableSweeps(steps, settings["sweeps"], redraw_unused=bool(edits.names()), model=model)]

    steps = steps_with_views(model, [model[name] for name in edits.views], sweeps)
    log.follow(steps[0])
    sampling.sample_chain(
        model,
        # Without views nothing is tuned, so a chain can begin anywhere in its run.
        replace(chain, tune=max(chain.tune - log.iterations, 0)),
        steps=steps,
        start=dispersed_start(model, data, priors, chain.generator(1)),
        var_names=["total_regimes"],
        on_draw=log.add,
    )
