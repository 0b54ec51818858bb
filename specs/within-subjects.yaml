power: 80%
scenarios:
  - name: Two inhalers in turn
    outcome: peak expiratory flow
    unit: L/min
    test: crossover
    delta: 20
    sd_within: 35
  - name: Three diets over four visits
    outcome: body weight
    test: repeated-anova
    effect_size: 0.2
    groups: 3
    visits: 4
    visit_correlation: 0.5
  - name: Pain at three visits, adjusted for baseline
    outcome: the pain score
    unit: points
    test: two-sample
    delta: 0.8
    sd: 2.2
    design: repeated-measures
    visits: 3
    baselines: 1
    visit_correlation: 0.6
