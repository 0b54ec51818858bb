# designkit run specs/papers/owen-noncentrality.yaml --pivot power --show noncentrality
study: Owen (1965), tables II to V
alternative: greater
alpha: [0.05, 0.01, 0.025, 0.005]
power: [0.99, 0.95, {from: 0.9, to: 0.1, step: -0.1}]  # 1 - his beta
scenarios:
  - name: df = n - 1
    test: t-mean
    n:
      - {from: 2, to: 31, step: 1}
      - {from: 36, to: 101, step: 5}
      - {from: 111, to: 201, step: 10}
  - name: infinite df
    test: z-mean
    n: 100
