- source: MKpower 1.1, after Zhu and Lakkis 2014
  spec: {test: rates, rate2: 5, rate_ratio: 2, dispersion: 0.5, exposure: 1, power: 0.8}
  expect: {n1: 22, n_continuous: 42.4747}
  tolerance: {n_continuous: 0.001}
- source: Wald formula in R
  spec: {test: rates, rate1: 1.05, rate_ratio: 1.4, alternative: greater, alpha: 0.025, power: 0.8}
  expect: {n_per_group: 159}
- source: a subject's information, averaged over the exposures by quadrature
  spec: {test: rates, rate2: 0.22, rate_ratio: 0.6, dispersion: 1.4, accrual_time: 2, follow_up: 1.5, n_total: 500}
  expect: {power: 0.82701055}
  tolerance: {power: 1.0e-05}
