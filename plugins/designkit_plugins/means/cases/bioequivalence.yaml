# Where the source is another tool's bug report, the inputs are its and the value is recomputed.
- source: PowerTOST manual
  spec: {test: bioequivalence, cv: 0.3, gmr: 0.95, power: 0.8}
  expect: {n_total: 40, power: 0.815845}
- source: statsmodels issue 6822
  spec: {test: bioequivalence, cv: 0.25, gmr: 0.95, n_total: 10}
  expect: {power: 0.214955938}
- source: PowerTOST 1.5-6
  spec: {test: bioequivalence, cv: 0.28, gmr: 1.05, layout: 2x2x2, power: 0.9}
  expect: {n_total: 46, power: 0.91048185}
  tolerance: {power: 1.0e-05}
- source: PowerTOST 1.5-6
  spec: {test: bioequivalence, cv: 0.39, gmr: 0.92, layout: 3x3, power: 0.8}
  expect: {n_total: 93, power: 0.81012328}
  tolerance: {power: 1.0e-05}
- source: PowerTOST 1.5-6
  spec: {test: bioequivalence, cv: 0.29, gmr: 0.95, layout: 3x6x3, power: 0.9}
  expect: {n_total: 48, power: 0.90135977}
  tolerance: {power: 1.0e-05}
- source: PowerTOST 1.5-6
  spec: {test: bioequivalence, cv: 0.24, gmr: 0.95, layout: 4x4, power: 0.9}
  expect: {n_total: 36, power: 0.9209544}
  tolerance: {power: 1.0e-05}
- source: PowerTOST 1.5-6
  spec: {test: bioequivalence, cv: 0.35, gmr: 0.95, layout: 2x3x3, power: 0.8}
  expect: {n_total: 39, power: 0.81099377}
  tolerance: {power: 1.0e-05}
- source: PowerTOST
  spec: {test: bioequivalence, cv: 0.25, gmr: 0.95, alternative: non-inferiority, better: higher, margin: 0.8, power: 0.8}
  expect: {n_total: 36, power: 0.8203}
  tolerance: {power: 0.0001}
- source: PowerTOST
  spec: {test: bioequivalence, cv: 0.35, gmr: 0.9, layout: 2x2x4, scaling: ema, power: 0.8}
  expect: {n_total: 34, power: 0.812}
  tolerance: {power: 0.015}
- source: PowerTOST
  spec: {test: bioequivalence, cv: 0.45, gmr: 0.9, layout: 2x3x3, scaling: ema, n_total: 39}
  expect: {power: 0.806}
  tolerance: {power: 0.015}
- source: PowerTOST manual
  spec: {test: bioequivalence, cv: 0.3, gmr: 0.95, scaling: none, n_total: 40}
  expect: {power: 0.815845}
