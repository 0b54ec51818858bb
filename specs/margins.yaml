study: Trials with a margin
power: 0.9
alpha: 0.025
scenarios:
  - name: non-inferiority of means
    test: two-sample
    outcome: the mobility score
    unit: points
    delta: 0
    sd: 10
    margin: -3
    alternative: greater
  - name: superiority by a margin
    test: two-sample
    delta: 8
    sd: 10
    margin: 3
    alternative: greater
  - name: equivalence of means
    test: two-sample
    delta: 0
    sd: 8
    margin: 5
    alternative: equivalence
    alpha: 0.05
  - name: non-inferiority of cure rates
    test: two-proportions
    p1: 85%
    p2: 85%
    margin: -10%
    alternative: greater
  - name: non-inferiority of survival
    test: log-rank
    hazard_ratio: 1
    margin: 1.3
    alternative: less
