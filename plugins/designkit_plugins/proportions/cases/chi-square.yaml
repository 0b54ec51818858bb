- source: pwr 1.3.0, pwr.chisq.test
  spec: {test: chi-square, df: 5, effect_size: 0.24, alpha: 0.01, power: 0.9}
  expect: {n: 383, power: 0.90058839931}
- source: pwr 1.3.0, pwr.chisq.test
  spec: {test: chi-square, df: 7, effect_size: 0.26, alpha: 0.1, power: 0.8}
  expect: {n: 174, power: 0.80044011316}
- source: pwr 1.3.0, pwr.chisq.test
  spec: {test: chi-square, df: 7, effect_size: 0.45, alpha: 0.1, power: 0.85}
  expect: {n: 66, power: 0.8512253443}
- source: pwr 1.3.0, pwr.chisq.test
  spec: {test: chi-square, df: 3, effect_size: 0.15, alpha: 0.001, power: 0.95}
  expect: {n: 1327, power: 0.95001631357}
- source: pwr 1.3.0, pwr.chisq.test
  spec: {test: chi-square, df: 6, effect_size: 0.45, alpha: 0.001, power: 0.9}
  expect: {n: 151, power: 0.90006105711}
- source: pwr 1.3.0, pwr.chisq.test
  spec: {test: chi-square, df: 6, effect_size: 0.16, alpha: 0.1, power: 0.9}
  expect: {n: 573, power: 0.90031892626}
