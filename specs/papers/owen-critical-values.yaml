# designkit run specs/papers/owen-critical-values.yaml --pivot alpha --show critical_value
study: Owen (1965), table I
alternative: greater
effect_size: 0.5  # any effect: a critical value does not depend on it
alpha: [0.05, 0.025, 0.01, 0.005]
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
