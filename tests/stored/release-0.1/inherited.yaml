# Top-level keys that gave way, or did not apply.
power: 0.8
delta: 5
sd: 12
events: 300
scenarios:
  - {test: two-sample}
  - {test: two-sample, mu1: 9, mu2: 3}
  - {test: two-sample, mu1: 9, n_per_group: 60}
  - {test: two-proportions, p1: 0.3, p2: 0.2}
  - {test: two-proportions, p2: 0.2, n_per_group: 200}
  - {test: log-rank, hazard_ratio: 0.7, median2: 12, accrual_time: 12, follow_up: 12, n_total: 400, power: }
  - {test: log-rank}
---
hazard_ratio: 0.7
rate_ratio: 0.8
median2: 12
rate2: 1
power: 0.9
scenarios:
  - {test: log-rank, median1: 16}
  - {test: rates, rate1: 0.7}
  - {test: log-rank}
  - {test: rates}
