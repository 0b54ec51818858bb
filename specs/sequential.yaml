study: A survival trial with interim looks
outcome: overall survival
unit: months
test: log-rank
hazard_ratio: 0.7
median2: 12
accrual_time: 24
follow_up: 12
alternative: less
alpha: 0.025
power: 0.9
design: group-sequential
timing: [0.5, 0.75, 1]
futility: ld-obrien-fleming
