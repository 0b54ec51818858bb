- source: "Dupont's (1988) formula, computed separately; epiR 2.0 gives one more in the two cases compared"
  spec: {test: matched, odds_ratio: 3, p2: 0.6, controls_per_case: 1, exposure_correlation: 0.2, power: 0.8}
  expect: {n: 80}
- source: "Dupont's (1988) formula, computed separately; epiR 2.0 gives one more in the two cases compared"
  spec: {test: matched, odds_ratio: 2, p2: 0.2, controls_per_case: 2, exposure_correlation: 0, power: 0.8}
  expect: {n: 125}
