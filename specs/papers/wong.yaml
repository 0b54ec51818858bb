study: Wong (2010), section 3
test: t-mean
alternative: greater
scenarios:
  # He prints 0.5764 (0.1856 to 0.8992), which does not follow from these data.
  - name: interval for power
    mu0: 0.5
    mu: 0.52
    pilot: [0.46, 0.61, 0.52, 0.48, 0.57, 0.54]
    n: 6
  - name: sample size
    effect_size: 0.8
    alpha: 0.025
    power: 0.9
    method: [exact, saddlepoint]
  - name: figure 1, exact power
    n: [2, 3]
    alpha: [0.05, 0.01]
    effect_size: [1, 3, 5]
