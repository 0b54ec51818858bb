power: 0.8
beta: 0.4
sides: 2
scenarios:
  - {test: rank-sum}
  - {test: rank-sum, design: group-sequential, looks: 3}
  - {test: rank-sum, design: cluster, cluster_size: 10, icc: 0.05}
  - {test: rank-sum, design: covariates, scale: 0.5, margin: -0.1, alternative: greater}
  - {test: conditional-power, endpoint: rank-sum, n_total: 100, n_total_interim: 50, z_interim: 1, power: }
  - {test: scalar-only, shift: [0.2, 0.4]}
  - {test: two-sample, effect_size: 0.5, alternative: greater}
  - {test: two-proportions, p1: 0.3, p2: 0.2, design: covariates, scale: 0.7}
  - {test: two-sample, effect_size: 0.5, design: twice}
  - {test: two-sample, method: z, effect_size: 0.5, design: families, cluster_size: 4}
