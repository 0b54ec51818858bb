- source: 'rpact 3.3.4, times the variance factor'
  spec: {test: two-sample, method: z, effect_size: 0.34, alternative: greater, alpha: 0.025, power: 0.8, looks: 2, design: covariates + group-sequential, r_squared: 0.5}
  expect: {n_continuous: 136.2996}
  tolerance: {n_continuous: 0.05}
- source: 'rpact 3.3.4, times the variance factors'
  spec: {test: two-sample, method: z, effect_size: 0.34, alternative: greater, alpha: 0.025, power: 0.8, looks: 2, design: cluster + group-sequential + covariates, r_squared: 0.5, cluster_size: 22, icc: 0.03}
  expect: {clusters_per_group: 6}
- source: rpact 3.3.4 at the adjusted level
  spec: {test: two-sample, method: z, effect_size: 0.34, alternative: greater, alpha: 0.025, power: 0.8, looks: 2, design: group-sequential + multi-arm + non-adherence, arms: 3, multiplicity: bonferroni, non_adherence: 0.1}
  expect: {n_total: 612}
- source: 'rpact 3.3.4, times the variance factor'
  spec: {test: two-sample, method: z, effect_size: 0.3, alternative: greater, alpha: 0.025, power: 0.8, looks: 4, design: covariates + group-sequential, r_squared: 0.42}
  expect: {n_continuous: 206.29983}
  tolerance: {n_continuous: 0.05}
- source: 'rpact 3.3.4, times the variance factors'
  spec: {test: two-sample, method: z, effect_size: 0.3, alternative: greater, alpha: 0.025, power: 0.8, looks: 4, design: covariates + group-sequential + cluster, r_squared: 0.42, cluster_size: 25, icc: 0.05}
  expect: {clusters_per_group: 10}
- source: rpact 3.3.4 at the adjusted level
  spec: {test: two-sample, method: z, effect_size: 0.3, alternative: greater, alpha: 0.025, power: 0.8, looks: 4, design: multi-arm + non-adherence + group-sequential, arms: 3, multiplicity: bonferroni, non_adherence: 0.1}
  expect: {n_total: 795}
