- source: O'Hagan's closed form
  spec: {test: two-sample, method: z, delta: {prior: normal, mean: 5.3, sd: 2.7}, sd: 10, n_per_group: 125}
  expect: {assurance: 0.82794423, assurance_ceiling: 0.97517476, power: 0.98712807}
  tolerance: {assurance: 0.0002, assurance_ceiling: 0.001}
- source: O'Hagan's closed form
  spec: {test: two-sample, method: z, delta: {prior: normal, mean: -5.3, sd: 2.7}, sd: 10, assurance: 0.75}
  expect: {n_per_group: 77}
  tolerance: {n_per_group: 1}
- source: quadrature in R
  spec: {test: two-sample, delta: 5.3, sd: {prior: estimated-sd, value: 10, df: 10}, n_per_group: 125, alternative: greater, alpha: 0.025}
  expect: {assurance: 0.94191823}
  tolerance: {assurance: 0.0002}
- source: quadrature in R
  spec: {test: two-sample, delta: {prior: normal, mean: 5.3, sd: 2.7}, sd: {prior: uniform, low: 8, high: 13}, n_per_group: 125, alternative: greater, alpha: 0.025}
  expect: {assurance: 0.81210332}
  tolerance: {assurance: 0.0002}
- source: closed form on the log hazard ratio
  spec: {test: log-rank, hazard_ratio: {prior: lognormal, median: 0.74, sd_log: 0.17}, events: 364}
  expect: {assurance: 0.68399158}
  tolerance: {assurance: 0.0002}
- source: quadrature in R
  spec: {test: two-proportions, p1: 0.4, p2: {prior: beta, a: 16, b: 70}, n_per_group: 125, alternative: greater, alpha: 0.025}
  expect: {assurance: 0.91926644}
  tolerance: {assurance: 0.0002}
- source: quadrature in R
  spec: {test: two-sample, method: z, design: cluster, effect_size: 0.3, cluster_size: 20, clusters_per_group: 11, icc: {prior: beta, a: 2, b: 38}, alternative: greater, alpha: 0.025}
  expect: {assurance: 0.63873134}
  tolerance: {assurance: 0.0002}
- source: 'mvtnorm, with rpact''s boundaries'
  spec: {test: log-rank, hazard_ratio: {prior: lognormal, median: 0.74, sd_log: 0.17}, events: 364, design: group-sequential, looks: 3, alternative: less, alpha: 0.025}
  expect: {assurance: 0.68116959}
  tolerance: {assurance: 0.0002}
