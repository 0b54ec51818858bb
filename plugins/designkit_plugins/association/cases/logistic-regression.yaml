- source: Hsieh's formula
  spec: {test: logistic-regression, odds_ratio: 1.63, p: 0.21, r_squared_others: 0.17, power: 0.9}
  expect: {n: 320}
- source: Hsieh 1998
  spec: {test: logistic-regression, odds_ratio: 1.5, p: 0.5, power: 0.95}
  expect: {n: 317}
