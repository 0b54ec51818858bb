- source: lrstat 0.2.15
  spec: {test: crossover, delta: 3, sd_within: 5.2, n_total: 20, alternative: greater, alpha: 0.025}
  expect: {power: 0.40792879}
  tolerance: {power: 0.0001}
- source: PowerTOST 1.5-6
  spec: {test: crossover, delta: 1, sd_difference: 7.3539105, n_total: 20, alternative: equivalence, margin: 5}
  expect: {power: 0.72505927}
  tolerance: {power: 1.0e-05}
