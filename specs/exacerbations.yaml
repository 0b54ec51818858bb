study: Exacerbation rates
outcome: the number of exacerbations in a year
unit: years
test: rates
rate2: 1.6
rate_ratio: 0.75
dispersion: 0.6
exposure: 1
power: 0.9
