- source: "https://pmc.ncbi.nlm.nih.gov/articles/PMC5389002/"
  spec: {test: lognormal, gmr: 2, sd_log10: 0.6, n_per_group: 80}
  expect: {power: 0.88372701}
- source: "the noncentral t on logarithms, computed separately"
  spec: {test: lognormal, gmr: 1, sd_log: 1.2, alternative: non-inferiority, better: higher, margin: 0.67, power: 0.9}
  expect: {n1: 190}
