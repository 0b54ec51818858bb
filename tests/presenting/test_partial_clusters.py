"""A stated size that fills only part of a cluster is not described as a trial of whole ones."""

import designkit as dk

TRIAL = {"test": "two-proportions", "p1": 0.3, "p2": 0.5, "power": 0.9, "design": "cluster"}
TRIAL |= {"cluster_size": 50, "icc": 0.03}


def test_the_text_keeps_the_cluster_size_behind_its_design_effect():
    assert "10 clusters" in dk.paragraph(TRIAL | {"stated_n_total": 500})
    text = dk.paragraph(TRIAL | {"stated_n_total": 480})
    assert "50 participants in each" in text
    assert "48 participants" not in text
