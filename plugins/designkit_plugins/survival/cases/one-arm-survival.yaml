- source: Wu's formula, by quadrature
  spec: {test: one-arm-survival, median: 24, median0: 17, accrual_time: 24, follow_up: 24, alternative: greater, power: 0.8}
  expect: {n: 81}
- source: Wu's formula, by quadrature
  spec: {test: one-arm-survival, survival: 0.65, survival0: 0.5, at_time: 12, accrual_time: 18, follow_up: 12, n: 60}
  expect: {power: 0.77583037}
  tolerance: {power: 1.0e-05}
