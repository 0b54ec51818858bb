- source: Stata power twomeans
  spec: {test: two-sample, method: z, delta: 1.1, sd: 3.67, power: 0.8, design: cluster, cluster_size: 20, icc: 0.025}
  expect: {clusters1: 13, n1: 260}
- source: Hayes and Bennett's formula
  spec: {test: two-proportions, design: cluster, p2: 0.22, risk_ratio: 0.6, between_cv: 0.21, cluster_size: 29, power: 0.8}
  expect: {clusters_per_group: 14}
- source: Hayes and Bennett's formula
  spec: {test: rates, design: cluster, rate2: 0.22, rate_ratio: 0.6, exposure: 2, between_cv: 0.21, cluster_size: 29, power: 0.8}
  expect: {clusters_per_group: 11}
- source: the noncentral t with Satterthwaite's degrees of freedom
  spec: {test: two-sample, effect_size: 0.4, design: cluster, icc1: 0.1, icc2: 0.02, cluster_size: 12, clusters_per_group: 15}
  expect: {power: 0.8094}
  tolerance: {power: 0.002}
