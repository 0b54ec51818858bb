outcome: readmission within 30 days
test: two-proportions
p2: 32%
scenarios:
  - name: A third fewer readmissions
    risk_ratio: 0.66
    sides: 2
    beta: 0.2
    losses: [5%, 10%]
  - name: No worse than usual care
    risk_ratio: 1
    alternative: non-inferiority
    better: lower
    margin: 1.3
    power: 90%
