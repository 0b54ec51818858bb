- source: Stata power twomeans
  spec: {test: two-sample, method: z, delta: 1.1, sd: 3.67, power: 0.8, design: cluster, cluster_size: 20, icc: 0.025}
  expect: {clusters1: 13, n1: 260}
