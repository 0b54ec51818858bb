scenarios:
  - name: A survey of vaccination
    study_type: survey
    outcome: vaccination by the age of two
    test: proportion
    p: 70%
    half_width: 4%
    design: survey
    design_effect: 1.8
    population: 12000
  - name: The sensitivity of a test
    study_type: diagnostic
    test: proportion
    p: 90%
    interval: wilson
    half_width: 5%
    prevalence: 20%
  - name: A difference in means
    unit: mmHg
    test: two-sample
    sd: 12
    half_width: 3
    width_probability: 90%
