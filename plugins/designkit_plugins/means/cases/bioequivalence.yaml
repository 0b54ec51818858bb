# Where the source is another tool's bug report, the inputs are its and the value is recomputed.
- source: PowerTOST manual
  spec: {test: bioequivalence, cv: 0.3, gmr: 0.95, power: 0.8}
  expect: {n_total: 40, power: 0.815845}
- source: statsmodels issue 6822
  spec: {test: bioequivalence, cv: 0.25, gmr: 0.95, n_total: 10}
  expect: {power: 0.214955938}
