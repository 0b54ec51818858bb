- source: "https://pmc.ncbi.nlm.nih.gov/articles/PMC4512720/"
  spec: {test: signed-rank, effect_size: 0.5, power: 0.8}
  expect: {n: 35}
