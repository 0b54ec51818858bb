"""On the page, the dates of the looks take the place of the follow-up, and give it back."""

from forms import Form

TRIAL = {"test": "log-rank", "hazard_ratio": "0.7", "median2": "15", "power": "0.9"}
TRIAL |= {"accrual_time": "12", "follow_up": "9", "design": "group-sequential", "looks": "3"}


def test_the_follow_up_is_set_aside_while_dates_give_it():
    form = Form(**TRIAL).give("look_times").type(look_times="[20, 30]")
    assert "follow_up" not in form.fields
    assert form.result().outputs["follow_up"] == 18
    assert form.give("looks").result().outputs["follow_up"] == 9
