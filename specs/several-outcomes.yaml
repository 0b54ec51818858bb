# Four outcomes of a heart failure trial, tested by a graph. The two primary outcomes share alpha,
# and each passes its level to the other and to a secondary outcome.
study: Heart failure
test: log-rank
median2: 30
hazard_ratio: 0.75
accrual_time: 24
follow_up: 18
unit: months
design: several-outcomes
second: {test: two-sample, delta: 4, sd: 18}
third: {test: two-proportions, p1: 32%, p2: 24%}
fourth: {test: log-rank, median2: 60, hazard_ratio: 0.75}
testing: graph
alpha_shares: [0.8, 0.2, 0, 0]
transitions: [0, 0.5, 0, 0.5,
              0.5, 0, 0.5, 0,
              1, 0, 0, 0,
              0, 1, 0, 0]
outcome_correlation: [0.2, 0.2, 0.6, 0.5, 0.1, 0.1]
success: first
power: 0.9
