- source: Stata 19
  spec: {test: mcnemar, p10: 0.2, p01: 0.3, power: 0.8}
  expect: {n: 391}
- source: G*Power manual 5.3
  spec: {test: mcnemar, method: exact, p10: 0.08, p01: 0.32, n: 50, alternative: less}
  expect: {power: 0.83935}
  tolerance: {power: 2.0e-05}
