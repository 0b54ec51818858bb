"""Adapters for plugins that were written against earlier releases.

Such a plugin may give or change the sizes of a `Trial` one by one, ask `abilities` for a method
that belongs to one family of built-ins, or declare a `Layout` that does not name the test's groups.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from designkit.contract.hypothesis import Hypothesis
from designkit.contract.sample import Group, Sample
from designkit.numerics.arrays import Array, Columns, Numbers

_PLAIN_FIELDS = {
    "treatments": "treatments",
    "nominal_ratio": "nominal_ratio",
    "covariates": "covariate_count",
}
_SIZE_FIELDS = ("n", "n1", "n2", "events", "units1", "units2", "counts")
TRIAL_FIELDS = (*_SIZE_FIELDS, *_PLAIN_FIELDS, "variance_factor", "dilution", *Hypothesis._fields)


def sample_with(sample: Sample | None, fields: Mapping[str, Any], factor: Numbers) -> Sample:
    """Return a sample for which a `Trial` shows the given fields, such as ``n1`` or ``events``.

    ``factor`` is the variance factor of the original sample. The sizes are effective sizes. Totals
    follow their groups, and the groups follow a total that is given alone.
    """
    if sample is None:
        if "n1" not in fields:
            raise TypeError("a trial needs n1")
        sample = Sample.of(fields["n1"])
    sample = sample._replace(**{to: fields[k] for k, to in _PLAIN_FIELDS.items() if k in fields})
    if fields.keys() & _SIZE_FIELDS:
        sample = _resized(sample, fields, factor)
    if "dilution" in fields:  # the plugin has allowed for it in the sizes already
        change = (fields["dilution"] / sample.dilution) ** 2
        first, *others = (x._replace(variance=x.variance * change) for x in sample.groups)
        shown = 1 - fields["dilution"] - sum(x.mixture for x in others)
        sample = sample.with_groups(first._replace(mixture=shown), *others)
    if "variance_factor" in fields:
        change = fields["variance_factor"] / factor
        groups = (x.times(change)._replace(variance=x.variance * change) for x in sample.groups)
        counts = {key: count * change for key, count in sample.counts.items()}
        sample = sample.with_groups(*groups)._replace(counts=counts)
    return sample


def _resized(sample: Sample, fields: Mapping[str, Any], factor: Numbers) -> Sample:
    """Return the sample with its groups resized to the effective sizes in ``fields``."""
    groups, factors = list(sample.groups), sample.variance_factors()
    if len(groups) == 1 and np.any(fields.get("n2", 0) != 0):
        groups.append(Group(fields["n2"], fields["n2"]))
        factors.append(1.0)
    sizes = [group.subjects / each for group, each in zip(groups, factors, strict=True)]
    wanted = [fields.get("n1"), fields.get("n2")]
    if "n" in fields and len(groups) == 1:
        if wanted[0] is None:
            wanted[0] = fields["n"] / sample.equal_groups
        else:
            sample = sample._replace(equal_groups=fields["n"] / wanted[0])
    elif "n" in fields and all(size is None for size in wanted):
        ratio = np.where(np.isnan(sizes[0]), sample.nominal_ratio, sizes[0] / sizes[1])[()]
        wanted = [fields["n"] * ratio / (1 + ratio), fields["n"] / (1 + ratio)]
    for index, (group, size) in enumerate(zip(groups, wanted, strict=False)):
        if size is not None:
            subjects = size * factors[index]
            units = np.where(np.isnan(group.units), subjects, group.units)[()]
            group = group.times(subjects / group.subjects)._replace(subjects=subjects, units=units)
        groups[index] = group._replace(units=fields.get(f"units{index + 1}", group.units))
    sample = sample.with_groups(*groups)._replace(resized=True)
    if "events" in fields:
        effective = [x.subjects / f for x, f in zip(groups, factors, strict=True)]
        sample = sample.with_groups(*(x._replace(events=None) for x in groups))
        if fields["events"] is not None:
            real = sum(x.subjects for x in groups) / sum(effective)
            sample = sample.with_events(fields["events"] * real)
    if "counts" in fields:
        sample = sample._replace(counts={k: x * factor for k, x in fields["counts"].items()})
    return sample


def as_variance(before: Sample, after: Sample) -> Sample:
    """Convert a design's direct change of the sizes into a variance factor.

    A design that sets sizes means effective sizes, so the real numbers of subjects stay as before.

    ``before`` and ``after`` are the samples that it was given and returned. If it only moved
    subjects between two groups, the new sizes are kept.
    """
    if len(before.groups) == len(after.groups) == 2 and np.allclose(
        after.subjects, before.subjects, 1e-12, 0, True
    ):
        return _reallocated(before, after)
    groups, changes = [], []
    for old, new in zip(before.groups, after.groups, strict=False):
        changes.append(old.subjects / new.subjects)
        variance = new.variance * changes[-1]
        groups.append(new.times(changes[-1])._replace(subjects=old.subjects, variance=variance))
    counts = {key: count * before.subjects / after.subjects for key, count in after.counts.items()}
    kept = after.with_groups(*groups, *after.groups[len(groups) :])
    real_counts = before.real_counts or before.counts
    return kept._replace(counts=counts, real_counts=real_counts, resized=False)


def _reallocated(before: Sample, after: Sample) -> Sample:
    """Return the sample of a design that only moved subjects between the two groups.

    Each group's independent units follow its subjects, unless the design has set them.
    """
    groups = (
        new._replace(units=old.units * new.subjects / old.subjects)
        if new.units is old.units
        else new
        for old, new in zip(before.groups, after.groups, strict=False)
    )
    return after.with_groups(*groups)._replace(resized=False)


# The built-in families look these methods up themselves, but `abilities` still offers them.
FAMILY_METHODS = (
    "error_df",
    "observed_statistic",
    "with_group_means",
    "look_dates",
    "look_statistics",
    "interim_extent",
    "simulate_onward",
    "simulate_clusters",
)


def family_method(declared: type, name: str) -> Callable[..., Any] | None:
    """Return one of `FAMILY_METHODS` as a function of the test, or None if the class lacks it.

    A missing ``error_df`` gives a function that returns None.
    """
    if callable(getattr(declared, name, None)):
        return lambda test, *arguments: getattr(test, name)(*arguments)
    return (lambda *_: None) if name == "error_df" else None


def splits_into_equal_halves(cells: Columns) -> Array:
    """Return where a layout has an even number of cells, which are all of one size."""
    counts = list(cells.values())
    differences = [np.abs(count / counts[0] - 1) for count in counts]
    unequal = np.max(np.broadcast_arrays(0.0, *differences), axis=0) > 1e-9
    return ~unequal & (len(counts) % 2 == 0)
