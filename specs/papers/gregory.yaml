study: Gregory (2019)
scenarios:
  - name: bottles, six candidate sizes  # 40 is the smallest with power 0.8
    test: z-mean
    mu0: 500
    mu: 499
    sd: 2
    unit: mL
    n: [5, 10, 20, 40, 80, 160]
  - name: bottles, one-sided  # 25
    test: z-mean
    mu0: 500
    mu: 499
    sd: 2
    unit: mL
    alternative: less
    power: 0.8
  - name: bottles, ten fewer and ten more
    test: z-mean
    mu0: 500
    mu: 499
    sd: 2
    unit: mL
    alternative: less
    n: [15, 25, 35]
  - name: three researchers  # 125, 103 and 157
    test: proportion
    p0: 1/4
    deviation: 0.1
    alternative: [greater, less, two-sided]
    power: 0.8
  - &two-means
    name: two means, optimal allocation  # his recipe gives 107 + 50; 156 are enough
    test: two-sample
    method: z
    delta: 0.5
    sd1: 1.104536101718726  # the root of 1.22
    sd2: 0.5099019513592785  # the root of 0.26
    alpha: 0.01
    power: 0.9
    ratio: optimal
  - <<: *two-means
    name: two means, equal against optimal allocation
    power:
    n_total: 157
    ratio: [1, optimal]
