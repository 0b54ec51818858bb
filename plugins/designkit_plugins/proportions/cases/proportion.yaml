# Where the source is another tool's bug report, the inputs are its and the value is recomputed.
- source: Gregory 2019, proportion
  spec: {test: proportion, p0: 0.25, deviation: 0.1, alternative: greater, power: 0.8}
  expect: {n: 125}
- source: Gregory 2019, proportion
  spec: {test: proportion, p0: 0.25, deviation: 0.1, alternative: less, power: 0.8}
  expect: {n: 103}
- source: Gregory 2019, proportion
  spec: {test: proportion, p0: 0.25, deviation: 0.1, power: 0.8}
  expect: {n: 157}
- source: PASS 2025
  spec: {test: proportion, p0: 0.8, p: 0.65, power: 0.8}
  expect: {n: 63, power: 0.803040865}
- source: PASS 2025; n_stable by enumeration
  spec: {test: proportion, method: exact, p0: 0.8, p: 0.65, power: 0.8}
  expect: {n: 72, power: 0.819135301, n_stable: 78}
- source: pwr issue 29
  spec: {test: proportion, method: exact, p0: 0.15, p: 0.05, alpha: 0.1, alternative: less, power: 0.8}
  expect: {n: 43, n_stable: 52, power: 0.833401335, actual_alpha: 0.096440229}
- source: rpact 3.3.4, getSampleSizeRates
  spec: {test: proportion, p0: 0.23, p: 0.34, alpha: 0.01, power: 0.9, alternative: greater}
  expect: {n: 208, n_continuous: 207.9062576182}
- source: rpact 3.3.4, getSampleSizeRates
  spec: {test: proportion, p0: 0.15, p: 0.24, alpha: 0.025, power: 0.8, alternative: greater}
  expect: {n: 139, n_continuous: 138.5301161953}
- source: rpact 3.3.4, getSampleSizeRates
  spec: {test: proportion, p0: 0.5, p: 0.73, alpha: 0.01, power: 0.85, alternative: greater}
  expect: {n: 50, n_continuous: 49.8134210723}
- source: rpact 3.3.4, getSampleSizeRates
  spec: {test: proportion, p0: 0.19, p: 0.33, alpha: 0.01, power: 0.95, alternative: greater}
  expect: {n: 146, n_continuous: 145.0406396949}
- source: rpact 3.3.4, getSampleSizeRates
  spec: {test: proportion, p0: 0.55, p: 0.73, alpha: 0.01, power: 0.9, alternative: greater}
  expect: {n: 92, n_continuous: 91.9787976835}
- source: rpact 3.3.4, getSampleSizeRates
  spec: {test: proportion, p0: 0.56, p: 0.7, alpha: 0.05, power: 0.9, alternative: greater}
  expect: {n: 101, n_continuous: 100.5385193257}
- source: 1 - 0.999^500
  spec: {test: proportion, p: 0.001, p0: 0, method: exact, alternative: greater, n: 500}
  expect: {power: 0.39362106}
- source: "https://www.anzctr.org.au/ACTRN12615001150538.aspx, and epiR 2.0"
  spec: {test: proportion, p: 0.14, sensitivity: 0.8, specificity: 0.9, half_width: 0.05}
  expect: {n: 498}
