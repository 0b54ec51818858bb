- source: Noether's formula
  spec: {test: rank-sum, effect_size: 0.88, power: 0.9}
  expect: {n_per_group: 33}
