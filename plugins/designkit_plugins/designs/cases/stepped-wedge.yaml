- source: SteppedPower 0.3.4
  spec: {test: two-sample, method: z, design: stepped-wedge, effect_size: 0.22, steps: 3, clusters_per_step: 3, cluster_size: 20, icc: 0.09, cac: 0.6}
  expect: {power: 0.25993886, n_total: 720}
  tolerance: {power: 1.0e-05}
- source: SteppedPower 0.3.4
  spec: {test: two-sample, method: z, design: stepped-wedge, effect_size: 0.16, steps: 5, clusters_per_step: 2, cluster_size: 39, icc: 0.07, cac: 1}
  expect: {power: 0.62585233, n_total: 2340}
  tolerance: {power: 1.0e-05}
