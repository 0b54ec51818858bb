# Where the source is another tool's bug report, the inputs are its and the value is recomputed.
- source: PASS 15
  spec: {test: two-proportions, p1: 0.98, p2: 0.8, ratio: 0.5, alpha: 0.025, power: 0.8}
  expect: {n1: 46, power: 0.802367129}
- source: PASS 15
  spec: {test: two-proportions, method: corrected, p1: 0.98, p2: 0.8, ratio: 0.5, alpha: 0.025, power: 0.8}
  expect: {n1: 54, power: 0.802228815}
- source: Pocock 1983
  spec: {test: two-proportions, method: unpooled, p1: 0.05, p2: 0.1, power: 0.9}
  expect: {n1: 578}
- source: Stata 19
  spec: {test: two-proportions, method: fisher, p1: 0.3, p2: 0.5, n1: 40, n2: 70}
  expect: {power: 0.478096131}
- source: TOSTER issue 78
  spec: {test: two-proportions, method: unpooled, p1: 0.28, p2: 0.33, margin: 0.1, alternative: equivalence, power: 0.8}
  expect: {n1: 1046, power: 0.800217389}
- source: R power.prop.test manual
  spec: {test: two-proportions, p2: 0.9, n_per_group: 30, power: 0.8, solve: p1}
  expect: {error: unreachable}
- source: R 4.2.2 stats, power.prop.test(strict = TRUE)
  spec: {test: two-proportions, p1: 0.34, p2: 0.23, alpha: 0.01, power: 0.9, alternative: greater}
  expect: {n1: 437, n2: 437, power: 0.90064246127}
- source: pwr 1.3.0, pwr.2p.test
  spec: {test: two-proportions, method: arcsine, p1: 0.34, p2: 0.23, alpha: 0.01, power: 0.9, alternative: greater}
  expect: {n1: 435, power: 0.90017880384}
- source: rpact 3.3.4, getSampleSizeRates
  spec: {test: two-proportions, p1: 0.65, p2: 0.64, margin: -0.09, ratio: 0.5, alpha: 0.01, power: 0.9, alternative: greater}
  expect: {n_continuous: 1366.0270478335}
  tolerance: {n_continuous: 0.01}
- source: R 4.2.2 stats, power.prop.test(strict = TRUE)
  spec: {test: two-proportions, p1: 0.24, p2: 0.15, alpha: 0.1, power: 0.8, alternative: two-sided}
  expect: {n1: 239, n2: 239, power: 0.80062676293}
- source: pwr 1.3.0, pwr.2p.test
  spec: {test: two-proportions, method: arcsine, p1: 0.24, p2: 0.15, alpha: 0.1, power: 0.8, alternative: two-sided}
  expect: {n1: 237, power: 0.80041813633}
- source: rpact 3.3.4, getSampleSizeRates
  spec: {test: two-proportions, p1: 0.62, p2: 0.61, margin: -0.12, ratio: 2, alpha: 0.025, power: 0.8, alternative: greater}
  expect: {n_continuous: 475.61184702}
  tolerance: {n_continuous: 0.01}
- source: R 4.2.2 stats, power.prop.test(strict = TRUE)
  spec: {test: two-proportions, p1: 0.73, p2: 0.5, alpha: 0.1, power: 0.85, alternative: greater}
  expect: {n1: 47, n2: 47, power: 0.85065615928}
- source: pwr 1.3.0, pwr.2p.test
  spec: {test: two-proportions, method: arcsine, p1: 0.73, p2: 0.5, alpha: 0.1, power: 0.85, alternative: greater}
  expect: {n1: 48, power: 0.85545888557}
- source: rpact 3.3.4, getSampleSizeRates
  spec: {test: two-proportions, p1: 0.53, p2: 0.52, margin: -0.1, ratio: 2, alpha: 0.01, power: 0.85, alternative: greater}
  expect: {n_continuous: 1033.9883764407}
  tolerance: {n_continuous: 0.01}
- source: R 4.2.2 stats, power.prop.test(strict = TRUE)
  spec: {test: two-proportions, p1: 0.33, p2: 0.19, alpha: 0.001, power: 0.95, alternative: greater}
  expect: {n1: 437, n2: 437, power: 0.95040837017}
- source: pwr 1.3.0, pwr.2p.test
  spec: {test: two-proportions, method: arcsine, p1: 0.33, p2: 0.19, alpha: 0.001, power: 0.95, alternative: greater}
  expect: {n1: 433, power: 0.95002467864}
- source: rpact 3.3.4, getSampleSizeRates
  spec: {test: two-proportions, p1: 0.33, p2: 0.32, margin: -0.15, ratio: 0.5, alpha: 0.01, power: 0.95, alternative: greater}
  expect: {n_continuous: 573.9896514185}
  tolerance: {n_continuous: 0.01}
- source: R 4.2.2 stats, power.prop.test(strict = TRUE)
  spec: {test: two-proportions, p1: 0.73, p2: 0.55, alpha: 0.001, power: 0.9, alternative: two-sided}
  expect: {n1: 295, n2: 295, power: 0.90089214656}
- source: pwr 1.3.0, pwr.2p.test
  spec: {test: two-proportions, method: arcsine, p1: 0.73, p2: 0.55, alpha: 0.001, power: 0.9, alternative: two-sided}
  expect: {n1: 293, power: 0.90018287648}
- source: rpact 3.3.4, getSampleSizeRates
  spec: {test: two-proportions, p1: 0.65, p2: 0.64, margin: -0.12, ratio: 1, alpha: 0.01, power: 0.9, alternative: greater}
  expect: {n_continuous: 701.0054849381}
  tolerance: {n_continuous: 0.01}
- source: R 4.2.2 stats, power.prop.test(strict = TRUE)
  spec: {test: two-proportions, p1: 0.7, p2: 0.56, alpha: 0.1, power: 0.9, alternative: greater}
  expect: {n1: 155, n2: 155, power: 0.90056377178}
- source: pwr 1.3.0, pwr.2p.test
  spec: {test: two-proportions, method: arcsine, p1: 0.7, p2: 0.56, alpha: 0.1, power: 0.9, alternative: greater}
  expect: {n1: 155, power: 0.90012047504}
- source: rpact 3.3.4, getSampleSizeRates
  spec: {test: two-proportions, p1: 0.67, p2: 0.66, margin: -0.1, ratio: 1.5, alpha: 0.05, power: 0.9, alternative: greater}
  expect: {n_continuous: 643.6743821433}
  tolerance: {n_continuous: 0.01}
- source: R power.prop.test
  spec: {test: two-proportions, p2: 0.32, risk_ratio: 0.66, power: 0.8}
  expect: {n_per_group: 258}
- source: R power.prop.test
  spec: {test: two-proportions, p2: 0.32, odds_ratio: 2.05, beta: 0.2, method: chi-square}
  expect: {n_per_group: 129}
- source: R power.prop.test
  spec: {test: two-proportions, p1: 0.45, delta: 0.13, power: 0.8, sides: 2}
  expect: {n_per_group: 219}
- source: rpact 3.3.4
  spec: {test: two-proportions, p2: 0.39, risk_ratio: 0.95, alternative: non-inferiority, better: lower, margin: 1.3, ratio: 2, power: 0.9}
  expect: {n_continuous: 840.43776}
  tolerance: {n_continuous: 0.05}
- source: lrstat 0.2.15
  spec: {test: two-proportions, p1: 0.39, p2: 0.39, scale: odds, alternative: less, alpha: 0.025, margin: 1.3, ratio: 2, power: 0.9}
  expect: {n_continuous: 2932.4362}
  tolerance: {n_continuous: 0.05}
- source: rpact 3.3.4
  spec: {test: two-proportions, p1: 0.68, p2: 0.69, alternative: non-inferiority, better: lower, margin: 0.1, ratio: 2, power: 0.9}
  expect: {n_continuous: 866.98596}
  tolerance: {n_continuous: 0.05}
- source: rpact 3.3.4
  spec: {test: two-proportions, p2: 0.14, risk_ratio: 0.95, alternative: non-inferiority, better: lower, margin: 1.5, ratio: 2, power: 0.8}
  expect: {n_continuous: 1135.3383}
  tolerance: {n_continuous: 0.05}
- source: lrstat 0.2.15
  spec: {test: two-proportions, p1: 0.14, p2: 0.14, scale: odds, alternative: less, alpha: 0.025, margin: 1.5, ratio: 2, power: 0.8}
  expect: {n_continuous: 1945.995}
  tolerance: {n_continuous: 0.05}
- source: rpact 3.3.4
  spec: {test: two-proportions, p1: 0.76, p2: 0.77, alternative: non-inferiority, better: higher, margin: 0.15, ratio: 2, power: 0.8}
  expect: {n_continuous: 294.12207}
  tolerance: {n_continuous: 0.05}
- source: pwr, from Cohen's h
  spec: {test: two-proportions, effect_size: 0.1, alpha: 0.04, power: 0.55, alternative: greater}
  expect: {n_per_group: 705}
