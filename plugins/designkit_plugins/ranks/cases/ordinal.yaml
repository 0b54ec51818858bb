- source: Hmisc posamsize
  spec: {test: ordinal, shares2: [0.2, 0.5, 0.2, 0.1], odds_ratio: 2.31, ratio: 2, power: 0.9}
  expect: {n_continuous: 226.95728}
  tolerance: {n_continuous: 0.05}
