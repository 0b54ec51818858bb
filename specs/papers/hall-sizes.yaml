# designkit run specs/papers/hall-sizes.yaml --pivot alpha
# Hall rounds down; these sizes reach the power. Cells with power at most alpha have no answer.
study: Hall, tables of sample sizes
test: z-mean
delta: 0.1
sd: 1
scenarios:
  - {name: alpha 0.001, alpha: 0.001, power: {from: 0.99, to: 0.01, step: -0.01}}
  - {name: alpha 0.01, alpha: 0.01, power: {from: 0.99, to: 0.02, step: -0.01}}
  - {name: alpha 0.05, alpha: 0.05, power: {from: 0.99, to: 0.06, step: -0.01}}
  - {name: alpha 0.1, alpha: 0.1, power: {from: 0.99, to: 0.11, step: -0.01}}
  - {name: alpha 0.15, alpha: 0.15, power: {from: 0.99, to: 0.16, step: -0.01}}
