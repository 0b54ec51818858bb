power: 90%
scenarios:
  - name: Length of stay
    outcome: the number of days in hospital
    test: rank-sum
    p_superior: 0.62
  - name: Disability after stroke
    outcome: a four-level disability score at 90 days
    test: ordinal
    shares2: [0.2, 0.3, 0.3, 0.2]
    odds_ratio: 1.7
