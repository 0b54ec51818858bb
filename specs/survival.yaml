study: Overall survival
outcome: overall survival
unit: months
treatment: the new regimen
control: standard care
test: log-rank
hazard_ratio: 0.7
median2: 12
accrual_time: 24
power: 0.9
scenarios:
  - name: events and subjects
    follow_up: 12
    dropout_hazard: 0.004
  - name: follow-up for 420 subjects
    n_total: 420
    solve: follow_up
