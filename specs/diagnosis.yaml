scenarios:
  - name: Accuracy of a biomarker
    outcome: sepsis, as confirmed by blood culture
    test: roc
    auc: 0.65
    ratio: "1:2"
    power: 90%
  - name: Prevalence by a rapid test
    study_type: survey
    outcome: past infection
    test: proportion
    p: 14%
    sensitivity: 80%
    specificity: 90%
    half_width: 5%
  - name: Seeing a rare reaction
    outcome: a severe allergic reaction
    test: detection
    p: 1%
    power: 95%
