- source: G*Power manual 3.3
  spec: {test: correlation, r0: 0.8, r: 0.3, n: 8}
  expect: {power: 0.482927}
- source: Stata 19
  spec: {test: correlation, method: fisher-z, r: 0.3, power: 0.8}
  expect: {n: 85}
