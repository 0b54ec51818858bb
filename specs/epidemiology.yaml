scenarios:
  - name: Night work and breast cancer
    outcome: night work for five years or more
    treatment: women with breast cancer
    control: women of the same age without it
    test: matched
    odds_ratio: 2
    p2: 20%
    exposure_correlation: 0.1
    power: 80%
    dropout: 10%
  - name: Predicting readmission
    outcome: readmission within 30 days
    test: prediction-model
    parameters: 12
    p: 15%
    r_squared: 0.08
