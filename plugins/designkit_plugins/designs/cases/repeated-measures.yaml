- source: longpower 1.0.27
  spec: {test: two-sample, method: z, design: repeated-measures, delta: 2.5, sd: 10, alternative: greater, alpha: 0.025, power: 0.9, visits: 5, visit_correlation: 0.35, structure: ar1, baselines: 1, summary: slope}
  expect: {n_continuous: 1230.6504}
  tolerance: {n_continuous: 0.05}
- source: longpower 1.0.27
  spec: {test: two-sample, method: z, design: repeated-measures, delta: 2.5, sd: 10, alternative: greater, alpha: 0.025, power: 0.9, visits: 5, visit_correlation: 0.35, structure: ar1, summary: last, retention: [0.95, 0.88, 0.81, 0.74, 0.67], ratio: 1}
  expect: {n_continuous: 990.75092}
  tolerance: {n_continuous: 0.05}
- source: Frison and Pocock's formula
  spec: {test: two-sample, method: z, design: repeated-measures, delta: 2.5, sd: 10, alternative: greater, alpha: 0.025, power: 0.9, visits: 5, visit_correlation: 0.35, structure: ar1}
  expect: {n_continuous: 235.00348}
  tolerance: {n_continuous: 0.05}
- source: Frison and Pocock's formula
  spec: {test: two-sample, method: z, design: repeated-measures, delta: 3.7, sd: 10, alternative: greater, alpha: 0.025, power: 0.8, visits: 4, visit_correlation: 0.61, structure: exchangeable, baselines: 2, baseline_use: ancova}
  expect: {n_continuous: 56.246821}
  tolerance: {n_continuous: 0.05}
- source: longpower 1.0.27
  spec: {test: two-sample, method: z, design: repeated-measures, delta: 2.3, sd: 10, alternative: greater, alpha: 0.025, power: 0.9, visits: 3, visit_correlation: 0.54, structure: exchangeable, baselines: 1, summary: slope}
  expect: {n_continuous: 657.85605}
  tolerance: {n_continuous: 0.05}
- source: longpower 1.0.27
  spec: {test: two-sample, method: z, design: repeated-measures, delta: 2.3, sd: 10, alternative: greater, alpha: 0.025, power: 0.9, visits: 3, visit_correlation: 0.54, structure: exchangeable, summary: last, retention: [0.95, 0.86, 0.77], ratio: 2}
  expect: {n_continuous: 1086.0965}
  tolerance: {n_continuous: 0.05}
