- source: "https://www.anzctr.org.au/ACTRN12619000247178.aspx states 169"
  spec: {test: agreement, method: lu, bias: 1, sd: 1.5, limit: 4.5, power: 0.8}
  expect: {n: 168}
- source: "quadrature over the SD"
  spec: {test: agreement, bias: 1, sd: 1.5, limit: 4.5, n: 150}
  expect: {power: 0.74592353}
  tolerance: {power: 1.0e-05}
- source: "Bland and Altman's (1999) standard error, computed separately"
  spec: {test: agreement, sd: 2, n: 100, solve: half_width}
  expect: {half_width: 0.67214258}
