# Where the source is another tool's bug report, the inputs are its and the value is recomputed.
- source: Gregory 2019, bottles
  spec: {test: z-mean, mu0: 500, mu: 499, sd: 2, alternative: less, power: 0.8}
  expect: {n: 25}
- source: Hall, table 3 (prints 784, which falls short)
  spec: {test: z-mean, delta: 0.1, sd: 1, power: 0.8}
  expect: {n: 785}
- source: pwr 1.3.0, pwr.norm.test
  spec: {test: z-mean, effect_size: 0.45, alpha: 0.01, power: 0.9, alternative: greater}
  expect: {n: 65, power: 0.90348506768}
- source: pwr 1.3.0, pwr.norm.test
  spec: {test: z-mean, effect_size: 0.7, alpha: 0.1, power: 0.8, alternative: two-sided}
  expect: {n: 13, power: 0.81032342375}
- source: pwr 1.3.0, pwr.norm.test
  spec: {test: z-mean, effect_size: 0.67, alpha: 0.1, power: 0.85, alternative: greater}
  expect: {n: 12, power: 0.85068981829}
- source: pwr 1.3.0, pwr.norm.test
  spec: {test: z-mean, effect_size: 0.25, alpha: 0.001, power: 0.95, alternative: greater}
  expect: {n: 359, power: 0.95017898311}
- source: pwr 1.3.0, pwr.norm.test
  spec: {test: z-mean, effect_size: 0.58, alpha: 0.001, power: 0.9, alternative: two-sided}
  expect: {n: 63, power: 0.90542209643}
- source: pwr 1.3.0, pwr.norm.test
  spec: {test: z-mean, effect_size: 0.87, alpha: 0.1, power: 0.9, alternative: greater}
  expect: {n: 9, power: 0.90798499607}
- source: Hall section 5, by quadrature
  spec: {test: z-mean, mu0: 10, mu: 11, sd: 2, n: 4, summaries: true}
  expect: {power_profile: 0.635460061, acceptance_area: 3.919927969, acceptance_centroid: 10.0}
- source: Hall section 5.4, by quadrature
  spec: {test: z-mean, mu0: 0, mu: -1, sd: 1, n: 1, alternative: less, summaries: true}
  expect: {power_profile: 0.760249939, acceptance_area: 1.665746586, acceptance_centroid: -1.107584234}
- source: TOSTER issue 87, in kind
  spec: {test: z-mean, delta: 0, margin: 0.001, sd: 1, n: 10, alternative: equivalence}
  expect: {power: 0.0}
