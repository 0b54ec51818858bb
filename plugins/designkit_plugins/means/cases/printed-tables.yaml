# Owen DB (1965), J Am Stat Assoc 60, 320-333. His df is n - 1; infinite df is the z test.
- source: Owen 1965, table I (critical values)
  table: owen-1965-critical-values.csv
  spec: {effect_size: 1, alternative: greater}
  expect: [critical_value]
  tolerance: {critical_value: 1.6e-05}
# Without the 17 misprinted cells, which docs/accuracy.md lists.
- source: Owen 1965, tables II-V (noncentrality)
  table: owen-1965-noncentrality.csv
  spec: {alternative: greater}
  expect: [noncentrality]
  tolerance: {noncentrality: 1.6e-05}
# Hall T, The statistical power of one-sample location hypothesis tests. He rounds down; these
# are the smallest sizes that reach each power.
- source: Hall, tables of sizes (rounded up)
  table: hall-sample-sizes.csv
  spec: {test: z-mean, delta: 0.1, sd: 1}
  expect: [n]
