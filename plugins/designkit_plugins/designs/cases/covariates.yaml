- source: 'exact ANCOVA power with random covariates, integrated in R'
  spec: {test: two-sample, design: covariates, effect_size: 0.42, r_squared: 0.35, covariates: 1, n_per_group: 26}
  expect: {power: 0.44568055}
  tolerance: {power: 0.003}
- source: 'exact ANCOVA power with random covariates, integrated in R'
  spec: {test: two-sample, design: covariates, effect_size: 0.51, r_squared: 0.36, covariates: 1, n_per_group: 34}
  expect: {power: 0.72898834}
  tolerance: {power: 0.003}
- source: PowerUpR, which leaves out chance imbalance
  spec: {test: two-sample, effect_size: 0.3, design: cluster + covariates, icc: 0.2, r_squared: 0.5, r_squared_cluster: 0.7, cluster_size: 20, clusters_total: 40}
  expect: {power: 0.8972}
  tolerance: {power: 0.012}
