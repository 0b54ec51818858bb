- source: MKpower 1.1, after Zhu and Lakkis 2014
  spec: {test: rates, rate2: 5, rate_ratio: 2, dispersion: 0.5, exposure: 1, power: 0.8}
  expect: {n1: 22, n_continuous: 42.4747}
  tolerance: {n_continuous: 0.001}
