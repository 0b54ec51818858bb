- source: Hsieh's factor; simulation gives a power of 0.81
  spec: {test: two-proportions, odds_ratio: 1.65, p2: 0.2, power: 0.8, design: confounders, r_squared_others: 0.32}
  expect: {n_total: 1008}
  tolerance: {n_total: 2}
