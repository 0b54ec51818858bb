- source: the normal approximation; simulation gives a power of 0.798
  spec: {test: poisson-regression, rate_ratio: 1.2, rate: 1, r_squared_others: 0.2, power: 0.8}
  expect: {n: 296}
