power: 80%
scenarios:
  - name: Two more predictors of recovery
    test: linear-regression
    r_squared_added: 0.05
    r_squared_others: 0.3
    predictors_tested: 2
    predictors: 6
  - name: A marker of relapse
    test: logistic-regression
    odds_ratio: 1.4
    p: 0.2
    r_squared_others: 0.1
