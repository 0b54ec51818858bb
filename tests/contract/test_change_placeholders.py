"""A remedy's change of keys: its text in a result, and its parts for the page."""

import designkit as dk
from designkit.contract.placeholders import Offer, plain, split_at_offers, with_figures


def test_a_change_reads_as_a_spec_and_splits_into_its_values():
    written = "If so, {give cv: {cv:.2f}}. {Use method: t|method: z|scale: odds and a: 1}."
    text = with_figures(written, {"cv": 0.456})
    assert plain(text) == "If so, give cv: 0.46. Use method: t, z or scale: odds and a: 1."
    assert list(split_at_offers(text)) == [
        "If so, ",
        Offer("give", [{"cv": "0.46"}]),
        ". ",
        Offer("Use", [{"method": "t"}, {"method": "z"}, {"scale": "odds", "a": "1"}]),
        ".",
    ]
    assert plain("{prior: normal, mean: 5}") == "{prior: normal, mean: 5}"


def test_a_notice_keeps_the_changes_that_its_remedy_offers():
    (notice,) = dk.solve(test="two-sample", delta=5, sd=12, n_per_group=9, alpha=0.95).notices
    offers = [x for x in split_at_offers(notice.remedy_template) if isinstance(x, Offer)]
    assert offers == [Offer("write", [{"alpha": "0.05"}])]
    assert "{" not in notice.text
