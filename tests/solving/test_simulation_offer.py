"""A doubt offers `power_by: simulation` for the stacks that can be simulated, and for no other."""

import numpy as np
import pytest
import studies
from support import DEEP

import designkit as dk
from designkit.registry.plugins import registry
from designkit.solving.doubts import simulation_remedy
from designkit.solving.solution import Solution

SURVEY = {"design": "survey", "design_effect": 1.5}
CLUSTERS = {"cluster_size": 13, "icc": 0.02, "clusters_per_group": 10}
ORDINAL = {"test": "ordinal", "odds_ratio": 1.5, "shares2": [0.2, 0.5, 0.2, 0.1]}
LOOK = {"test": "conditional-power", "endpoint": "log-rank", "hazard_ratio": 0.6, "events": 120}
LOOK |= {"events_interim": 60, "hazard_ratio_interim": 0.7, "n_total": 300}


def at_its_size(keys):
    """Return a study's keys with the size that it is given, so that no simulation searches."""
    result = dk.solve(**keys)
    catalogue = Solution.of(result).model.catalogue
    if result.solved == catalogue.aim.key or catalogue.has_own_search:
        return keys
    size = next(key for key in catalogue.size_keys if key in result.outputs)
    given = {key: x for key, x in keys.items() if key not in ("solve", catalogue.aim.key)}
    return given | {size: result.outputs[size]}


def is_offered(keys):
    solution = Solution.of(dk.solve(**keys))
    return bool(simulation_remedy(solution.model, solution.values))


def is_simulated(keys):
    (result,) = dk.run(keys | {"power_by": "simulation", "runs": 100})
    return not result.error


@pytest.mark.parametrize(
    ("keys", "can_be_drawn"),
    [
        (ORDINAL | CLUSTERS | {"design": "cluster"}, True),
        (ORDINAL | CLUSTERS | SURVEY | {"design": "cluster + survey"}, False),
        (SURVEY | {"test": "logistic-regression", "odds_ratio": 0.5, "p": 0.2, "n": 292}, False),
        (LOOK | {"design": "group-sequential", "looks": 2}, True),
        (LOOK | {"design": "covariates", "r_squared": 0.2}, False),
    ],
)
def test_the_offer_follows_what_a_plugin_declines_while_drawing(keys, can_be_drawn):
    assert is_offered(keys) == is_simulated(keys) == can_be_drawn


def test_the_offer_agrees_with_the_simulation_in_drawn_stacks():
    rng = np.random.default_rng(0)
    offers = []
    for design in [*registry().classes("design")] * (20 if DEEP else 1):
        drawn = studies.draw(studies.Feature(design=design), rng)
        keys = at_its_size(drawn)
        offers.append(is_offered(keys))
        assert offers[-1] == is_simulated(keys), keys
    assert 0 < sum(offers) < len(offers)
