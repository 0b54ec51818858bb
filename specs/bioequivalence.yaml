study: Bioequivalence of a generic tablet
outcome: the area under the concentration curve
treatment: the generic
control: the reference product
test: bioequivalence
cv: 30%
gmr: 0.95
power: 0.8
scenarios:
  - name: crossover
    dropout: 10%
  - name: other layouts
    layout: [2x2x3, 2x2x4, parallel]
