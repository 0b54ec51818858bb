# Where the source is another tool's bug report, the inputs are its and the value is recomputed.
- source: Wong 2010, section 3
  spec: {test: t-mean, effect_size: 0.8, alpha: 0.025, alternative: greater, power: 0.9}
  expect: {n: 19, power: 0.909207}
- source: Owen 1965, section 3
  spec: {test: t-mean, n: 4, power: 0.1}
  expect: {noncentrality: 0.90333}
  tolerance: {noncentrality: 1.0e-05}
- source: Owen 1965, table V
  spec: {test: t-mean, n: 2, alpha: 0.005, alternative: greater, power: 0.99}
  expect: {noncentrality: 163.98913, critical_value: 63.65674}
  tolerance: {noncentrality: 2.0e-05, critical_value: 1.0e-05}
- source: G*Power manual 20.3
  spec: {test: t-mean, effect_size: 0.625, alternative: greater, power: 0.95}
  expect: {n: 30, power: 0.955144}
- source: SAS 9.4 PROC POWER, paired
  spec: {test: t-mean, delta: 30, sd_each: 45, correlation: 0.5, power: 0.8}
  expect: {n: 20, power: 0.807}
  tolerance: {power: 0.0005}
- source: Stata 19 power onemean
  spec: {test: t-mean, mu0: 1, mu: 1.5, sd: 2.5, n: 33, alpha: 0.1}
  expect: {power: 0.304260179}
- source: 'Arithmetic: 21 / 0.7 is 30 exactly'
  spec: {test: t-mean, effect_size: 0.5, n: 21, dropout: 0.3}
  expect: {n_enrolled: 30}
- source: statsmodels issue 9378
  spec: {test: t-mean, effect_size: 0.5, alternative: less, power: 0.8}
  expect: {error: unreachable}
- source: R bug 16845
  spec: {test: t-mean, effect_size: 21.73, n: 3, alpha: 0.001}
  expect: {power: 0.757528454}
- source: R 4.2.2 stats, power.t.test(strict = TRUE)
  spec: {test: t-mean, alternative: greater, delta: 0.29, sd: 1.3, alpha: 0.01, power: 0.9}
  expect: {n_total: 265, n_continuous: 264.2915703511, power: 0.90085416811}
- source: R 4.2.2 stats, power.t.test(strict = TRUE)
  spec: {test: t-mean, alternative: greater, n: 266, sd: 1.3, alpha: 0.01, power: 0.9}
  expect: {delta: 0.28905754966}
- source: R 4.2.2 stats, power.t.test(strict = TRUE)
  spec: {test: t-mean, alternative: two-sided, delta: 5.83, sd: 9.4, alpha: 0.1, power: 0.8}
  expect: {n_total: 18, n_continuous: 17.5067977014, power: 0.81045860205}
- source: R 4.2.2 stats, power.t.test(strict = TRUE)
  spec: {test: t-mean, alternative: two-sided, n: 20, sd: 9.4, alpha: 0.1, power: 0.8}
  expect: {delta: 5.4228831328}
- source: R 4.2.2 stats, power.t.test(strict = TRUE)
  spec: {test: t-mean, alternative: greater, delta: 5.46, sd: 8.8, alpha: 0.1, power: 0.85}
  expect: {n_total: 15, n_continuous: 14.8492646072, power: 0.85290293816}
- source: R 4.2.2 stats, power.t.test(strict = TRUE)
  spec: {test: t-mean, alternative: greater, n: 20, delta: 5.46, alpha: 0.1, power: 0.85, solve: sd}
  expect: {sd: 10.3016602079}
- source: R 4.2.2 stats, power.t.test(strict = TRUE)
  spec: {test: t-mean, alternative: greater, delta: 5.44, sd: 6.8, alpha: 0.001, power: 0.95}
  expect: {n_total: 40, n_continuous: 39.854772778, power: 0.95099999017}
- source: R 4.2.2 stats, power.t.test(strict = TRUE)
  spec: {test: t-mean, alternative: greater, n: 47, delta: 5.44, alpha: 0.001, power: 0.95, solve: sd}
  expect: {sd: 7.4617706854}
- source: R 4.2.2 stats, power.t.test(strict = TRUE)
  spec: {test: t-mean, alternative: two-sided, delta: 17.91, sd: 14.8, alpha: 0.001, power: 0.9}
  expect: {n_total: 20, n_continuous: 19.6528048418, power: 0.90913476629}
- source: R 4.2.2 stats, power.t.test(strict = TRUE)
  spec: {test: t-mean, alternative: two-sided, n: 29, delta: 17.91, alpha: 0.001, power: 0.9, solve: sd}
  expect: {sd: 19.0268900739}
- source: R 4.2.2 stats, power.t.test(strict = TRUE)
  spec: {test: t-mean, alternative: greater, delta: 11.23, sd: 10.3, alpha: 0.1, power: 0.9}
  expect: {n_total: 7, n_continuous: 6.5319691979, power: 0.91776583972}
- source: R 4.2.2 stats, power.t.test(strict = TRUE)
  spec: {test: t-mean, alternative: greater, n: 15, delta: 11.23, sd: 10.3, power: 0.9, solve: alpha}
  expect: {alpha: 0.0068056944889}
- source: Wong 2010 data, recomputed
  spec: {test: t-mean, mu0: 0.5, mu: 0.52, pilot: [0.46, 0.61, 0.52, 0.48, 0.57, 0.54], n: 6, alternative: greater}
  expect: {power: 0.188771564, power_lower: 0.091304924, power_upper: 0.334200202}
- source: Wong 2010, (2.12) with (2.22)
  spec: {test: t-mean, method: saddlepoint, effect_size: 0.8, alpha: 0.025, alternative: greater, power: 0.9}
  expect: {n: 19, power: 0.908990248}
- source: Wong 2010, (2.12) with (2.22)
  spec: {test: t-mean, method: saddlepoint, effect_size: 3, n: 2, alternative: greater}
  expect: {power: 0.46336703}
