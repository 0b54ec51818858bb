- source: Stata 19
  spec: {test: mcnemar, p10: 0.2, p01: 0.3, power: 0.8}
  expect: {n: 391}
- source: G*Power manual 5.3
  spec: {test: mcnemar, method: exact, p10: 0.08, p01: 0.32, n: 50, alternative: less}
  expect: {power: 0.83935}
  tolerance: {power: 2.0e-05}
- source: Connor's formula, at a p10 of 0.08 and a p01 of 0.02
  spec: {test: mcnemar, p1: 0.12, p2: 0.06, discordant: 0.1, power: 0.8}
  expect: {n: 216}
