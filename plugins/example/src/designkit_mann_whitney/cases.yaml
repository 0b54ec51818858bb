# (1.644854 + 1.281552)^2 / (12 x 1/4 x 0.1^2) = 285.46
- source: Noether 1987, formula
  spec: {test: mann-whitney, p_superior: 0.6, alternative: greater, power: 0.9}
  expect: {n_total: 286, n_continuous: 285.46}
  tolerance: {n_continuous: 0.005}
