- source: the noncentral t with Satterthwaite's degrees of freedom
  spec: {test: two-sample, effect_size: 0.5, design: treated-in-groups, icc: 0.1, cluster_size: 10, n_per_group: 100}
  expect: {power: 0.7984, clusters1: 10}
  tolerance: {power: 0.002}
- source: the same power, of which 10 clusters fall short
  spec: {test: two-sample, effect_size: 0.5, design: treated-in-groups, icc: 0.1, cluster_size: 10, power: 0.8}
  expect: {n1: 110, clusters1: 11}
