- source: 'R power.prop.test, times the design effect'
  spec: {test: two-proportions, design: survey, p2: 0.22, delta: -0.1, design_effect: 1.71, power: 0.8}
  expect: {n_continuous: 753.46811}
  tolerance: {n_continuous: 0.05}
