- source: lrstat 0.2.15
  spec: {alternative: greater, alpha: 0.025, test: rmst, ratio: 1, median2: 12, n_total: 450, accrual_time: 12, follow_up: 18, delay: 6, hazard_ratio: 0.56, horizon: 26}
  expect: {power: 0.60822436}
  tolerance: {power: 0.002}
