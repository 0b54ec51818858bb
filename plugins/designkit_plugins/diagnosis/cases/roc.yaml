- source: "https://www.anzctr.org.au/ACTRN12618000741280.aspx"
  spec: {test: roc, auc: 0.8, auc0: 0.65, n1: 84, n2: 36}
  expect: {power: 0.88224032}
- source: "Hanley and McNeil's (1982) variance, computed separately"
  spec: {test: roc, auc: 0.7, ratio: '1:4', power: 0.9}
  expect: {n1: 27}
- source: "pROC 1.18"
  spec: {test: roc, method: obuchowski, auc: 0.8, n1: 20, n2: 40}
  expect: {power: 0.98399194}
  tolerance: {power: 1.0e-05}
- source: "presize 0.3.7"
  spec: {test: roc, auc: 0.8, n1: 30, n2: 70, solve: half_width}
  expect: {half_width: 0.10335818}
