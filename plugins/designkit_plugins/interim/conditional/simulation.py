"""An interim look with its simulation, for `verify`."""

import attrs
import numpy as np
from numpy.random import Generator

import designkit as dk
from designkit import Array, Trial, protocols
from designkit_plugins.common import drawing
from designkit_plugins.common.event_split import Split
from designkit_plugins.interim.conditional import subject_simulation as onward
from designkit_plugins.interim.conditional.analysis import AtInterim
from designkit_plugins.interim.conditional.assumptions import share_with_events
from designkit_plugins.interim.conditional.endpoint import effect_of
from designkit_plugins.interim.conditional.forecast import Look
from designkit_plugins.interim.conditional.implied_data import with_data
from designkit_plugins.interim.monitoring.monitor import inverse_normal_monitor

# Of subjects with an event, where the scenario does not say. Were events taken to be rare, the
# score would move in whole steps, from a start that only a real split could place.
_USUAL_SHARE = 0.8


@attrs.frozen(slots=False)
class SimulatedAtInterim(AtInterim, protocols.Simulated):
    def simulate(self, trial: Trial, rng: Generator, runs: int) -> Array:
        z = self.simulate_onward(trial, np.ones(1), rng, runs)[:, 0]
        return trial.rejects_z(lambda _: z)

    def simulate_onward(self, trial: Trial, timing: Array, rng: Generator, runs: int) -> Array:
        """The whole study's z at these later fractions of the information, as (runs, looks)."""
        data = with_data(self, trial)
        if (
            data is not self
            and onward.can_rebuild(data.observed)
            and np.isfinite(data.z_so_far(trial))
        ):
            return data.simulate_onward(trial, timing, rng, runs)
        look, now = self.look(trial), self.now(trial)
        z, fraction = look.start(trial)
        shares = (timing - fraction) / (1 - fraction)
        if split := self.split(trial):
            pooled, fresh = self._simulate_split(split, trial, shares, rng, runs)
            if not self.is_weighted:
                return pooled
        elif self.has_data and onward.can_rebuild(self.observed):
            truth = self.assumed(self.assume, trial)
            if self.assume == "predictive":
                truth = onward.from_posterior(self.observed, now, rng, runs)
            looks = [
                trial.but(n1=now.n1 + x * (trial.n1 - now.n1), n2=now.n2 + x * (trial.n2 - now.n2))
                for x in shares
            ]
            past, pooled, fresh = onward.z_from_subjects(
                self.observed, truth, now, looks, rng, runs
            )
            if not self.is_weighted:
                return pooled
            z = z if inverse_normal_monitor(trial) else past
        else:
            fresh = self._simulate_rest(look, trial, shares, rng, runs)
        return (z * np.sqrt(fraction) + fresh * np.sqrt(timing - fraction)) / np.sqrt(timing)

    def _simulate_split(
        self, split: Split, trial: Trial, shares: Array, rng: Generator, runs: int
    ) -> tuple[Array, Array]:
        """The score statistic by look: of all the events, and of the new alone."""
        chance = self.share_to_come(self.assume, split)
        if self.assume == "predictive":
            chance = rng.beta(*split.posterior, (runs, 1))
        added, first = drawing.successes(
            chance, list(shares * (trial.events - split.events)), rng, runs
        )
        odds = split.allocation * split.null

        def z(treated: Array, events: Array) -> Array:
            return (treated - odds * (events - treated)) / np.sqrt(odds * events)

        return z(split.first + first, split.events + added), z(first, added)

    def _simulate_rest(
        self, look: Look, trial: Trial, shares: Array, rng: Generator, runs: int
    ) -> Array:
        """The z of the new data alone: from subjects, where enough is known to draw them."""
        theta = self.theta(self.assume, look, trial)
        # With a standard error from the real analysis, nothing says what its subjects are like.
        known = (self.planned or self.observed) if self.standard_error is None else None
        if known and dk.abilities(known).simulate_looks and self.assume != "predictive":
            truth = dk.with_effect(
                known, effect_of(known).at_distance(trial.null, np.asarray(theta))
            )
            if truth is not None:
                # The final allocation, and as many subjects as add the information that is left.
                rest = trial.scaled(1 - look.seen / look.final)
                if rest.events is not None:
                    events = {"events": rest.events, "ratio": rest.ratio}
                    sample = self.keys.sizes.sample(events, truth)
                    if not sample.subjects_known:
                        share = share_with_events(self, trial)
                        subjects = rest.events / np.nan_to_num(share, nan=_USUAL_SHARE)
                        first = subjects * rest.ratio / (1 + rest.ratio)
                        sample = sample.of(first, subjects - first).with_events(rest.events)
                    rest = rest.but(sample=sample)
                elif self.is_dated(trial):  # each stage has its own subjects, followed in full
                    steps = np.diff(shares, prepend=0)
                    stages = (truth.simulate_looks([rest.scaled(x)], rng, runs) for x in steps)
                    z = np.hstack([stage(trial.null) for stage in stages])
                    return np.cumsum(z * np.sqrt(steps), axis=1) / np.sqrt(shares)
                return truth.simulate_looks([*map(rest.scaled, shares)], rng, runs)(trial.null)
        if self.assume == "predictive":
            theta = rng.normal(theta, 1 / np.sqrt(look.seen), (runs, 1))
        information = shares * (look.final - look.seen)
        steps = np.diff(information, prepend=0)
        scores = rng.normal(theta * steps, np.sqrt(steps), (runs, steps.size))
        return np.cumsum(scores, axis=1) / np.sqrt(information)
