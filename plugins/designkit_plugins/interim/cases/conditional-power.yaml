- source: Cheng 2023, formula
  spec: {test: conditional-power, mu0: 0, mu: 0.3, sd: 1, n: 100, n_interim: 50, mu_interim: 0.2, alpha: 0.025, alternative: greater}
  expect: {power: 0.777484805}
- source: Cheng 2023, formula, under the current trend
  spec: {test: conditional-power, endpoint: two-sample, sd: 8, n_per_group: 120, n_per_group_interim: 45, delta_interim: -1.9, assume: trend}
  expect: {power: 0.439529218}
- source: PASS
  spec: {test: conditional-power, endpoint: two-proportions, p1: 0.7, p2: 0.6, n_per_group: 60, n_per_group_interim: 30, z_interim: 1, alpha: 0.025, alternative: greater}
  expect: {power: 0.16858, power_trend: 0.220114}
  tolerance: {power: 1.0e-05}
- source: PWEALL
  spec: {test: conditional-power, endpoint: log-rank, events: 300, events_interim: 150, ratio: 2, hazard_ratio_interim: 0.96, alpha: 0.025, alternative: less}
  expect: {power: 0.01071177}
- source: PASS
  spec: {test: conditional-power, endpoint: two-proportions, p1: 0.743, p2: 0.643, n_per_group_planned: 114, n_per_group_interim: 57, z_interim: 2.12, alpha: 0.025, alternative: greater, power: 0.8, reestimation: unweighted}
  expect: {n1: 197}
- source: Cui, Hung and Wang 1999, formula
  spec: {test: conditional-power, endpoint: two-proportions, p1: 0.743, p2: 0.643, n_per_group_planned: 114, n_per_group_interim: 57, z_interim: 2.12, alpha: 0.025, alternative: greater, power: 0.8}
  expect: {n1: 152}
- source: Mehta and Pocock 2011, recomputed
  spec: {test: conditional-power, endpoint: two-sample, sd: 7.5, n_per_group_planned: 1000, n_per_group_interim: 500, z_interim: 1.5, alpha: 0.025, alternative: greater, power: 0.9, reestimation: promising-zone, max_increase: 2}
  expect: {zone: promising, cp_min: 0.3576, n1: 1949}
  tolerance: {cp_min: 0.001}
