- source: G*Power manual 10.4
  spec: {test: anova, groups: 10, effect_size: 0.25, power: 0.95}
  expect: {n_total: 390, power: 0.952363}
- source: pwr 1.3.0, pwr.anova.test
  spec: {test: anova, groups: 5, effect_size: 0.24, alpha: 0.01, power: 0.9}
  expect: {n_total: 370, power: 0.90346086777}
- source: pwr 1.3.0, pwr.anova.test
  spec: {test: anova, groups: 7, effect_size: 0.26, alpha: 0.1, power: 0.8}
  expect: {n_total: 175, power: 0.81211862933}
- source: pwr 1.3.0, pwr.anova.test
  spec: {test: anova, groups: 7, effect_size: 0.45, alpha: 0.1, power: 0.85}
  expect: {n_total: 70, power: 0.86150234232}
- source: pwr 1.3.0, pwr.anova.test
  spec: {test: anova, groups: 3, effect_size: 0.15, alpha: 0.001, power: 0.95}
  expect: {n_total: 1233, power: 0.95042924873}
- source: pwr 1.3.0, pwr.anova.test
  spec: {test: anova, groups: 6, effect_size: 0.45, alpha: 0.001, power: 0.9}
  expect: {n_total: 156, power: 0.90440122329}
- source: pwr 1.3.0, pwr.anova.test
  spec: {test: anova, groups: 6, effect_size: 0.16, alpha: 0.1, power: 0.9}
  expect: {n_total: 546, power: 0.90085420724}
- source: "pwrss 0.3.1"
  spec: {test: anova, groups: 4, term_df: 1, effect_size: 0.24495, n_total: 132}
  expect: {power: 0.79761332}
- source: Stata, power oneway
  spec: {test: anova, means: [1.30335762, 1.20487945, 1.14442353, 0.5264676], sd: 0.561072, n_by_group: [10, 11, 12, 13]}
  expect: {power: 0.8737}
  tolerance: {power: 0.0001}
