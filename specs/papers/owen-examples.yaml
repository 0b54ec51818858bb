study: Owen (1965), sections 2 and 3
scenarios:
  - name: one sample  # his effects over the root of n: 11.64312, 3.97352 and 2.73314
    test: t-mean
    alternative: greater
    power: 0.99
    n: [2, 3, 4]
  - name: two samples, on 2 df  # 6.88234
    test: two-sample
    alternative: greater
    power: 0.99
    n_per_group: 2
  - name: two-sided  # a noncentrality of 0.90333
    test: t-mean
    power: 0.1
    n: 4
