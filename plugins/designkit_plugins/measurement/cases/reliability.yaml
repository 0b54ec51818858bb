- source: "https://www.anzctr.org.au/ACTRN12614000073606.aspx"
  spec: {test: reliability, icc: 0.9, icc0: 0.7, sides: 1, power: 0.8}
  expect: {n: 19}
- source: "ICC.Sample.Size 1.1"
  spec: {test: reliability, method: walter, icc: 0.9, icc0: 0.7, sides: 1, power: 0.8}
  expect: {n: 18}
- source: "the F distribution, computed separately"
  spec: {test: reliability, icc: 0.8, icc0: 0.6, raters: 3, n: 40}
  expect: {power: 0.87753647}
- source: "presize 0.3.7"
  spec: {test: reliability, icc: 0.8, raters: 3, half_width: 0.1}
  expect: {n: 36}
