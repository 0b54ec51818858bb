- source: "irr 0.84"
  spec: {test: kappa, kappa: 0.8, kappa0: 0.6, p: 0.3, power: 0.8}
  expect: {n: 129}
- source: "Bloch and Kraemer's (1989) variance, computed separately"
  spec: {test: kappa, kappa: 0.8, p: 0.3, half_width: 0.1}
  expect: {n: 167}
