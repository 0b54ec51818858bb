- source: noncentral F in R
  spec: {test: repeated-anova, term: interaction, effect_size: 0.15, groups: 2, visits: 5, visit_correlation: 0.53, n_total: 38}
  expect: {power: 0.65233936}
- source: noncentral F in R
  spec: {test: repeated-anova, term: within, effect_size: 0.14, groups: 3, visits: 4, visit_correlation: 0.5, n_total: 45}
  expect: {power: 0.57865953}
- source: noncentral F in R
  spec: {test: repeated-anova, term: between, effect_size: 0.13, groups: 2, visits: 4, visit_correlation: 0.53, n_total: 58}
  expect: {power: 0.22720145}
- source: noncentral F, for one group
  spec: {test: repeated-anova, term: within, effect_size: 0.338, visits: 6, visit_correlation: 0.5, power: 0.9}
  expect: {n_total: 14}
