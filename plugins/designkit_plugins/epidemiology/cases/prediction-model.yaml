- source: "pmsampsize 1.1.3"
  spec: {test: prediction-model, parameters: 24, p: 0.174, r_squared: 0.288}
  expect: {n: 662}
- source: "pmsampsize 1.1.3, the other way round"
  spec: {test: prediction-model, n: 662, p: 0.174, r_squared: 0.288, solve: parameters}
  expect: {parameters: 24}
- source: "https://www.anzctr.org.au/ACTRN12618001525279.aspx"
  spec: {test: prediction-model, parameters: 10, p: 55%, events_per_parameter: 10, dropout: 10%}
  expect: {n: 223, n_enrolled: 248}
