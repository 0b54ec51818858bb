- source: Dunnett's level by mvtnorm
  spec: {test: two-sample, design: multi-arm, arms: 5, ratio: 1, effect_size: 0.55, power: 0.9}
  expect: {alpha_each: 0.014615423, n1: 94, n_total: 470}
  tolerance: {alpha_each: 1.0e-06}
- source: mvtnorm
  spec: {test: two-sample, method: z, design: multi-arm, arms: 5, effect_size: 0.55, n_per_group: 116, alternative: greater, alpha: 0.025}
  expect: {power: 0.95967268, power_any: 0.99824393, power_all: 0.88059571}
  tolerance: {power: 1.0e-05, power_any: 0.0001, power_all: 0.0001}
- source: R power.prop.test at the adjusted level
  spec: {test: two-proportions, design: multi-arm, arms: 5, comparisons: all-pairs, multiplicity: tukey, p2: 0.33, delta: 0.15, power: 0.9, dropout: 0.2}
  expect: {n1: 342, n_total: 1710, n_enrolled: 2140}
- source: Dunnett's level by mvtnorm
  spec: {test: two-sample, design: multi-arm, arms: 5, ratio: 0.5, effect_size: 0.51, power: 0.8}
  expect: {alpha_each: 0.013473924, n1: 65, n_total: 390}
  tolerance: {alpha_each: 1.0e-06}
- source: mvtnorm
  spec: {test: two-sample, method: z, design: multi-arm, arms: 5, effect_size: 0.51, n_per_group: 72, alternative: greater, alpha: 0.025}
  expect: {power: 0.73178651, power_any: 0.94195561, power_all: 0.45262752}
  tolerance: {power: 1.0e-05, power_any: 0.0001, power_all: 0.0001}
- source: R power.prop.test at the adjusted level
  spec: {test: two-proportions, design: multi-arm, arms: 5, comparisons: all-pairs, multiplicity: none, p2: 0.5, delta: 0.15, power: 0.8, dropout: 0.2}
  expect: {n1: 170, n_total: 850, n_enrolled: 1065}
