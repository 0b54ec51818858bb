# One group, against the median survival that is known from earlier studies.
name: A single-arm survival trial
test: one-arm-survival
median: 24
median0: 17
accrual_time: 24
follow_up: 24
unit: months
alternative: greater
power: 0.8
