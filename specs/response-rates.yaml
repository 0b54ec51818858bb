study: Response rates
outcome: response at 8 weeks
power: 0.8
scenarios:
  - name: two arms
    test: two-proportions
    p1: 30%
    p2: 20%
    dropout: 5%
  - name: two arms, by each method
    test: two-proportions
    p1: 30%
    p2: 20%
    method: [pooled, unpooled, corrected, arcsine, fisher]
  - name: single arm, exact
    test: proportion
    method: exact
    p0: 20%
    p: 35%
    alternative: greater
  - name: matched pairs
    test: mcnemar
    p10: 25%
    p01: 12%
