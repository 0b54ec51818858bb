- source: 'R power.prop.test, diluted'
  spec: {test: two-proportions, design: non-adherence, p2: 0.22, delta: -0.1, non_adherence: 0.13, contamination: 0.03, power: 0.8}
  expect: {n_continuous: 624.46801}
  tolerance: {n_continuous: 0.05}
