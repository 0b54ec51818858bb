outcome: overall survival
unit: months
alpha: 0.025
power: 90%
median2: 12
accrual_weights: [1, 2, 4]
accrual_breaks: [3, 6]
follow_up: 14
scenarios:
  - name: A delayed effect, with weights and a look
    test: log-rank
    alternative: less
    hazard_ratio: 0.6
    delay: 3
    fh_gamma: 1
    accrual_rate: 30
    design: group-sequential
    timing: [0.7, 1]
  - name: The same effect, by restricted mean survival
    test: rmst
    alternative: greater
    hazard_ratio: 0.6
    delay: 3
    accrual_time: 18
    horizon: 24
