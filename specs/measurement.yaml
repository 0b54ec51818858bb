power: 80%
scenarios:
  - name: Reliability of a gait score
    outcome: the gait score
    test: reliability
    icc: 0.8
    icc0: 0.6
    raters: 3
  - name: Two readers of a radiograph
    outcome: a fracture on the radiograph
    test: kappa
    kappa: 0.8
    kappa0: 0.6
    p: 30%
  - name: A wrist monitor against a cuff
    outcome: systolic blood pressure
    unit: mmHg
    test: agreement
    bias: 1
    sd: 3.5
    limit: 10
