"""An interim look with its simulation, for `verify`."""

import attrs
import numpy as np
from numpy.random import Generator

import designkit as dk
from designkit import Array, Trial, protocols
from designkit_plugins.interim import onward
from designkit_plugins.interim.at_interim import AtInterim, Look
from designkit_plugins.interim.endpoint import effect_of


@attrs.frozen(slots=False)
class SimulatedAtInterim(AtInterim, protocols.Simulated):
    def simulate(self, trial: Trial, rng: Generator, runs: int) -> Array:
        z = self.simulate_onward(trial, np.ones(1), rng, runs)[:, 0]
        return trial.rejects_z(lambda _: z)

    def simulate_onward(self, trial: Trial, timing: Array, rng: Generator, runs: int) -> Array:
        """The whole study's z at these later fractions of the information, as (runs, looks)."""
        look, now = self._look(trial), self.now(trial)
        z, fraction = look.z, look.fraction
        shares = (timing - fraction) / (1 - fraction)
        if self.observed is not None and onward.can_rebuild(self.observed):
            truth = self._assumed(self.assume, trial)
            if self.assume == "predictive":
                truth = onward.from_posterior(self.observed, now, rng, runs)
            looks = [
                trial.but(n1=now.n1 + x * (trial.n1 - now.n1), n2=now.n2 + x * (trial.n2 - now.n2))
                for x in shares
            ]
            z, pooled, fresh = onward.z_from_subjects(self.observed, truth, now, looks, rng, runs)
            if not self._is_weighted:
                return pooled
        else:
            fresh = self._simulate_rest(look, trial, shares, rng, runs)
        return (z * np.sqrt(fraction) + fresh * np.sqrt(timing - fraction)) / np.sqrt(timing)

    def _simulate_rest(
        self, look: Look, trial: Trial, shares: Array, rng: Generator, runs: int
    ) -> Array:
        """The z of the new data alone: from subjects, where enough is known to draw them."""
        theta = self._theta(self.assume, look, trial)
        known = self.planned or self.observed
        if known and dk.abilities(known).simulate_looks and self.assume != "predictive":
            truth = dk.with_effect(
                known, effect_of(known).at_distance(trial.null, np.asarray(theta))
            )
            if truth is not None:
                # The final allocation, and as many subjects as add the information that is left.
                rest = trial.scaled(1 - look.seen / look.final)
                if rest.events is not None:
                    events = {"events": rest.events, "ratio": rest.ratio}
                    rest = rest.but(sample=self.keys.sizes.sample(events, truth))
                elif self._is_dated(trial):  # each stage has its own subjects, followed in full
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
