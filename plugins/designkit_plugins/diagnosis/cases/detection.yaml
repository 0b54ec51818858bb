- source: "https://pmc.ncbi.nlm.nih.gov/articles/PMC3549981/"
  spec: {test: detection, p: 0.05, power: 95%}
  expect: {n: 59}
- source: "the binomial distribution, computed separately"
  spec: {test: detection, p: 0.02, sensitivity: 0.8, n: 100}
  expect: {power: 0.80069883}
