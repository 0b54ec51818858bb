# Where the source is another tool's bug report, the inputs are its and the value is recomputed.
- source: Gregory 2019, two means (textbook recipe); smallest total by search
  spec: {test: two-sample, method: z, delta: 0.5, sd1: 1.104536101718726, sd2: 0.5099019513592785, alpha: 0.01, power: 0.9, ratio: optimal}
  expect: {n_total: 156, n_continuous: 155.1271, n1_textbook: 107, n2_textbook: 50}
  tolerance: {n_continuous: 0.0001}
- source: PASS 2025, Welch
  spec: {test: two-sample, mu1: 40, mu2: 30, sd1: 40, sd2: 30, ratio: 0.5, power: 0.8}
  expect: {n1: 163, n2: 326, power: 0.802123481}
- source: nQuery, a published trial
  spec: {test: two-sample, delta: 0.75, sd: 0.85, power: 0.8, dropout: 0.2}
  expect: {n1: 22, n1_enrolled: 28, n_enrolled: 56}
- source: pwr issue 33
  spec: {test: two-sample, effect_size: 7, power: 0.8}
  expect: {n1: 2, power: 0.912842922}
- source: pingouin issue 486
  spec: {test: two-sample, effect_size: 0.5, n_per_group: 600}
  expect: {power: 0.999999999989}
  tolerance: {power: 1.0e-10}
- source: statsmodels issue 4022
  spec: {test: two-sample, method: z, effect_size: 0.2, n1: 101, power: 0.8, solve: n2}
  expect: {error: unreachable}
- source: jpower issue 16
  spec: {test: two-sample, effect_size: 0.5, power: 1}
  expect: {error: any}
- source: JASP issue 4353
  spec: {test: two-sample, effect_size: 0.5, power: 0.9, ratio: 2}
  expect: {n1: 128, n2: 64, power: 0.901382723}
- source: 'Convention: n is ambiguous for two groups'
  spec: {test: two-sample, effect_size: 0.5, n: 64}
  expect: {error: invalid}
- source: R 4.2.2 stats, power.t.test(strict = TRUE)
  spec: {test: two-sample, alternative: greater, delta: 0.29, sd: 1.3, alpha: 0.01, power: 0.9}
  expect: {n_total: 1050, n_continuous: 1049.0187175629, power: 0.90029652445}
- source: R 4.2.2 stats, power.t.test(strict = TRUE)
  spec: {test: two-sample, alternative: greater, n_per_group: 531, sd: 1.3, alpha: 0.01, power: 0.9}
  expect: {delta: 0.28821758164}
- source: pwr 1.3.0, pwr.t2n.test
  spec: {test: two-sample, effect_size: -0.45, n1: 66, n2: 89, alpha: 0.01, alternative: less}
  expect: {power: 0.66251685863}
- source: R 4.2.2 stats, power.t.test(strict = TRUE)
  spec: {test: two-sample, alternative: two-sided, delta: 5.83, sd: 9.4, alpha: 0.1, power: 0.8}
  expect: {n_total: 66, n_continuous: 65.6829254114, power: 0.80171067034}
- source: R 4.2.2 stats, power.t.test(strict = TRUE)
  spec: {test: two-sample, alternative: two-sided, n_per_group: 37, delta: 5.83, alpha: 0.1, power: 0.8, solve: sd}
  expect: {sd: 9.9899087798}
- source: pwr 1.3.0, pwr.t2n.test
  spec: {test: two-sample, effect_size: -0.7, n1: 21, n2: 90, alpha: 0.1, alternative: less}
  expect: {power: 0.9447536996}
- source: R 4.2.2 stats, power.t.test(strict = TRUE)
  spec: {test: two-sample, alternative: greater, delta: 5.46, sd: 8.8, alpha: 0.1, power: 0.85}
  expect: {n_total: 58, n_continuous: 56.6834172644, power: 0.85624956652}
- source: R 4.2.2 stats, power.t.test(strict = TRUE)
  spec: {test: two-sample, alternative: greater, n_per_group: 30, sd: 8.8, alpha: 0.1, power: 0.85}
  expect: {delta: 5.3046227533}
- source: pwr 1.3.0, pwr.t2n.test
  spec: {test: two-sample, effect_size: -0.67, n1: 12, n2: 22, alpha: 0.1, alternative: less}
  expect: {power: 0.71268312835}
- source: R 4.2.2 stats, power.t.test(strict = TRUE)
  spec: {test: two-sample, alternative: greater, delta: 5.44, sd: 6.8, alpha: 0.001, power: 0.95}
  expect: {n_total: 146, n_continuous: 144.9553380268, power: 0.95179085599}
- source: R 4.2.2 stats, power.t.test(strict = TRUE)
  spec: {test: two-sample, alternative: greater, n_per_group: 82, delta: 5.44, sd: 6.8, power: 0.95, solve: alpha}
  expect: {alpha: 0.00035382004544}
- source: pwr 1.3.0, pwr.t2n.test
  spec: {test: two-sample, effect_size: -0.25, n1: 21, n2: 54, alpha: 0.001, alternative: less}
  expect: {power: 0.015802613217}
- source: R 4.2.2 stats, power.t.test(strict = TRUE)
  spec: {test: two-sample, alternative: two-sided, delta: 17.91, sd: 14.8, alpha: 0.001, power: 0.9}
  expect: {n_total: 64, n_continuous: 62.6054240319, power: 0.90939275314}
- source: R 4.2.2 stats, power.t.test(strict = TRUE)
  spec: {test: two-sample, alternative: two-sided, n_per_group: 34, delta: 17.91, sd: 14.8, power: 0.9, solve: alpha}
  expect: {alpha: 0.0005054450862}
- source: pwr 1.3.0, pwr.t2n.test
  spec: {test: two-sample, effect_size: -0.58, n1: 46, n2: 9, alpha: 0.001, alternative: less}
  expect: {power: 0.05828503024}
- source: R 4.2.2 stats, power.t.test(strict = TRUE)
  spec: {test: two-sample, alternative: greater, delta: 11.23, sd: 10.3, alpha: 0.1, power: 0.9}
  expect: {n_total: 24, n_continuous: 23.0154250479, power: 0.9095853912}
- source: R 4.2.2 stats, power.t.test(strict = TRUE)
  spec: {test: two-sample, alternative: greater, n_per_group: 21, delta: 11.23, sd: 10.3, power: 0.9, solve: alpha}
  expect: {alpha: 0.015848346677}
- source: pwr 1.3.0, pwr.t2n.test
  spec: {test: two-sample, effect_size: -0.87, n1: 31, n2: 33, alpha: 0.1, alternative: less}
  expect: {power: 0.98512764758}
- source: SAS 9.4 PROC POWER
  spec: {test: two-sample, delta: 0, margin: -0.05, sd: 0.1, alternative: greater, power: 0.8}
  expect: {n1: 51, power: 0.806}
  tolerance: {power: 0.0005}
- source: SAS 9.4 PROC POWER
  spec: {test: two-sample, delta: 0, margin: 5, sd: 8, alternative: equivalence, power: 0.8}
  expect: {n_total: 90, power: 0.805}
  tolerance: {power: 0.0005}
- source: rpact 3.3.4, getSampleSizeMeans
  spec: {test: two-sample, delta: 0, sd: 1.3, margin: -0.44, ratio: 0.5, alpha: 0.01, power: 0.9, alternative: greater}
  expect: {n_continuous: 514.0473858404}
  tolerance: {n_continuous: 0.01}
- source: rpact 3.3.4, getSampleSizeMeans
  spec: {test: two-sample, delta: 0, sd: 9.4, margin: -3.48, ratio: 2, alpha: 0.025, power: 0.8, alternative: greater}
  expect: {n_continuous: 259.6365266822}
  tolerance: {n_continuous: 0.01}
- source: rpact 3.3.4, getSampleSizeMeans
  spec: {test: two-sample, delta: 0, sd: 8.8, margin: -2.64, ratio: 2, alpha: 0.01, power: 0.85, alternative: greater}
  expect: {n_continuous: 568.1291885189}
  tolerance: {n_continuous: 0.01}
- source: rpact 3.3.4, getSampleSizeMeans
  spec: {test: two-sample, delta: 0, sd: 6.8, margin: -1.84, ratio: 0.5, alpha: 0.01, power: 0.95, alternative: greater}
  expect: {n_continuous: 971.9675778264}
  tolerance: {n_continuous: 0.01}
- source: rpact 3.3.4, getSampleSizeMeans
  spec: {test: two-sample, delta: 0, sd: 14.8, margin: -8.44, ratio: 1, alpha: 0.01, power: 0.9, alternative: greater}
  expect: {n_continuous: 162.8427172627}
  tolerance: {n_continuous: 0.01}
- source: rpact 3.3.4, getSampleSizeMeans
  spec: {test: two-sample, delta: 0, sd: 10.3, margin: -5.77, ratio: 1.5, alpha: 0.05, power: 0.9, alternative: greater}
  expect: {n_continuous: 115.0837221474}
  tolerance: {n_continuous: 0.01}
- source: R power.t.test
  spec: {test: two-sample, delta: -2.6, sd: 7, power: 0.8, alternative: one-sided}
  expect: {n_per_group: 91}
