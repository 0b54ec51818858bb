- source: presize 0.3.7
  spec: {test: t-mean, sd: 8.5, half_width: 1.1, confidence: 0.95}
  expect: {n: 232}
- source: presize 0.3.7
  spec: {test: two-sample, sd: 8.5, n_per_group: 34, solve: half_width, confidence: 0.95}
  expect: {half_width: 4.116023}
- source: Kupper and Hafner's formula
  spec: {test: t-mean, sd: 8.5, half_width: 1.1, width_probability: 0.9}
  expect: {n: 259}
- source: presize 0.3.7
  spec: {test: proportion, p: 0.37, half_width: 0.03, interval: wald, confidence: 0.95}
  expect: {n: 995}
- source: presize 0.3.7
  spec: {test: proportion, p: 0.37, half_width: 0.03, interval: wilson, confidence: 0.95}
  expect: {n: 992}
- source: presize 0.3.7
  spec: {test: proportion, p: 0.37, half_width: 0.03, interval: exact, confidence: 0.95}
  expect: {n: 1026}
- source: presize 0.3.7
  spec: {test: two-proportions, p1: 0.32, p2: 0.24, half_width: 0.03}
  expect: {n_per_group: 1708}
- source: presize 0.3.7
  spec: {test: two-proportions, p1: 0.32, p2: 0.24, scale: ratio, n_per_group: 294, solve: error_factor}
  expect: {error_factor: 1.3007597}
- source: presize 0.3.7
  spec: {test: correlation, r: 0.51, n: 294, solve: half_width}
  expect: {half_width: 0.08492785}
- source: Schoenfeld's variance
  spec: {test: log-rank, error_factor: 1.21}
  expect: {events: 423}
- source: Cochran's formula
  spec: {test: proportion, p: 0.37, half_width: 0.03, design: survey, design_effect: 2}
  expect: {n: 1990}
- source: Cochran's formula
  spec: {test: proportion, p: 0.37, half_width: 0.03, design: survey, population: 800}
  expect: {n: 444}
- source: 'Buderer''s formula, from whole cases'
  spec: {test: proportion, p: 0.37, half_width: 0.03, prevalence: 0.25}
  expect: {n: 995, n_screened: 3980}
- source: presize 0.3.7
  spec: {test: two-proportions, p1: 0.27, p2: 0.17, scale: odds, n_per_group: 148, solve: error_factor}
  expect: {error_factor: 1.7538617}
- source: Cochran's formula
  spec: {test: proportion, p: 0.5, half_width: 0.05}
  expect: {n: 385}
- source: 'https://bmcpublichealth.biomedcentral.com/articles/10.1186/s12889-019-6756-7/tables/1'
  spec: {test: proportion, design: survey, population: 50000, p: 0.42, half_width: 0.06}
  expect: {n: 259, half_width: 0.05995}
  tolerance: {half_width: 0.0005}
- source: 'https://pmc.ncbi.nlm.nih.gov/articles/PMC5859815/'
  spec: {test: proportion, design: survey, population: 128000, p: 0.5, half_width: 0.05}
  expect: {n: 383, half_width: 0.05}
  tolerance: {half_width: 0.0005}
- source: 'https://github.com/cran/epiR/blob/2f0b67312f44aef081ba8c93c989189e76494d9c/man/epi.ssdxsesp.Rd'
  spec: {test: proportion, p: 0.95, half_width: 0.1, prevalence: 0.0022}
  expect: {n: 19, half_width: 0.098, n_screened: 8637}
  tolerance: {half_width: 0.0005}
- source: 'https://pmc.ncbi.nlm.nih.gov/articles/PMC5968465/'
  spec: {test: two-proportions, p1: 0.1, p2: 0.01, half_width: 0.05, confidence: 0.9}
  expect: {n_per_group: 109, half_width: 0.0498}
  tolerance: {half_width: 0.0005}
- source: Stata
  spec: {test: proportion, p: 0.4, n: 100, interval: agresti-coull, solve: half_width}
  expect: {half_width: 0.09437}
  tolerance: {half_width: 1.0e-05}
- source: Wald's interval, for which z^2 (1 - p) / (p 0.25^2) is 553.2
  spec: {test: proportion, p: 0.1, relative_half_width: 0.25}
  expect: {n: 554}
