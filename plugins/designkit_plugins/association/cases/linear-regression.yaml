- source: R pwr 1.3.0
  spec: {test: linear-regression, f2: 0.06, predictors_tested: 1, power: 0.9}
  expect: {n: 178}
- source: noncentral F in R
  spec: {test: linear-regression, r_squared_added: 0.11, r_squared_others: 0.17, predictors_tested: 1, predictors: 4, n: 64}
  expect: {power: 0.8677238}
