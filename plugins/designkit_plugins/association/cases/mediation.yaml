# Their paths are standardised slopes of 0.39 and 0.59, which are these correlations.
- source: Fritz and MacKinnon (2007), by simulation
  spec: {test: mediation, path_a: 0.36335, path_b: 0.36335, power: 0.8}
  expect: {n: 74}
- source: Fritz and MacKinnon (2007) give this size for 0.8; simulation
  spec: {test: mediation, path_a: 0.50815, path_b: 0.50815, n: 36}
  expect: {power: 0.807}
  tolerance: {power: 0.008}
