- source: powerSurvEpi
  spec: {test: cox-regression, hazard_ratio: 1.5, event_probability: 0.4, r_squared_others: 0.2, power: 0.8}
  expect: {events: 60, n_total: 150}
