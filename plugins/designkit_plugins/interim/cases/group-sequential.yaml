# Where the source is another tool's bug report, the inputs are its and the value is recomputed.
- source: Jennison and Turnbull 2000
  spec: {test: z-mean, effect_size: 0.2, power: 0.8, design: group-sequential, looks: 5, efficacy: pocock}
  expect: {z_efficacy: [2.413, 2.413, 2.413, 2.413, 2.413], inflation: 1.229}
  tolerance: {z_efficacy: 0.0005, inflation: 0.001}
- source: SAS PROC SEQDESIGN
  spec: {test: log-rank, hazard_ratio: 0.5, power: 0.9, design: group-sequential, looks: 4}
  expect: {z_efficacy: [4.33263, 2.96333, 2.35902, 2.01409], events_continuous: 89.07847}
  tolerance: {z_efficacy: 0.0003, events_continuous: 0.002}
- source: expan issue 172
  spec: {test: z-mean, effect_size: 0.2, power: 0.8, design: group-sequential, timing: [0.05, 1]}
  expect: {z_efficacy: [9.955146, 1.959964]}
  tolerance: {z_efficacy: 1.0e-05}
- source: rpact 3.3.4, getDesignGroupSequential and getSampleSizeMeans
  spec: {test: two-sample, method: z, effect_size: 0.225, alpha: 0.025, power: 0.9, alternative: greater, design: group-sequential, efficacy: pocock, looks: 4}
  expect: {z_efficacy: [2.3612996647, 2.3612996647, 2.3612996647, 2.3612996647], inflation: 1.1831343682, n_continuous: 982.2572519833}
  tolerance: {z_efficacy: 0.0003, inflation: 0.0001, n_continuous: 0.098}
- source: rpact 3.3.4, getDesignGroupSequential and getSampleSizeMeans
  spec: {test: two-sample, method: z, effect_size: 0.225, alpha: 0.025, power: 0.9, alternative: greater, design: group-sequential, efficacy: kim-demets, timing: [0.22, 0.37, 0.55, 0.77, 1], efficacy_parameter: 3}
  expect: {z_efficacy: [3.4639022183, 3.0613146946, 2.6973207518, 2.342377983, 2.0362114683], inflation: 1.0272855603, n_continuous: 852.8690557795}
  tolerance: {z_efficacy: 0.0003, inflation: 0.0001, n_continuous: 0.085}
- source: rpact 3.3.4, getDesignGroupSequential and getSampleSizeMeans
  spec: {test: two-sample, method: z, effect_size: 0.225, alpha: 0.025, power: 0.9, alternative: greater, design: group-sequential, efficacy: kim-demets, timing: [0.25, 0.52, 0.73, 1], efficacy_parameter: 2, futility: ld-obrien-fleming, binding: false}
  expect: {z_efficacy: [2.9551668475, 2.5272840783, 2.3346456811, 2.0865391567], inflation: 1.1098131136, n_continuous: 921.3847627627, z_futility: [-1.3819367197, 0.45250327652, 1.2494787225]}
  tolerance: {z_efficacy: 0.0003, inflation: 0.0001, n_continuous: 0.092, z_futility: 0.0003}
- source: rpact 3.3.4, getDesignGroupSequential and getSampleSizeMeans
  spec: {test: two-sample, method: z, effect_size: 0.35, alpha: 0.025, power: 0.8, alternative: greater, design: group-sequential, efficacy: ld-obrien-fleming, looks: 3}
  expect: {z_efficacy: [3.7103028733, 2.5114274845, 1.9930474833], inflation: 1.0127948127, n_continuous: 259.5691324156}
  tolerance: {z_efficacy: 0.0003, inflation: 0.0001, n_continuous: 0.026}
- source: rpact 3.3.4, getDesignGroupSequential and getSampleSizeMeans
  spec: {test: two-sample, method: z, effect_size: 0.35, alpha: 0.025, power: 0.8, alternative: greater, design: group-sequential, efficacy: kim-demets, timing: [0.37, 0.66, 1], efficacy_parameter: 2}
  expect: {z_efficacy: [2.7042925285, 2.3678864166, 2.0612289086], inflation: 1.0450641969, n_continuous: 267.839451294}
  tolerance: {z_efficacy: 0.0003, inflation: 0.0001, n_continuous: 0.027}
- source: rpact 3.3.4, getDesignGroupSequential and getSampleSizeMeans
  spec: {test: two-sample, method: z, effect_size: 0.35, alpha: 0.025, power: 0.8, alternative: greater, design: group-sequential, efficacy: hwang-shih-decani, timing: [0.17, 0.38, 0.63, 0.74, 1], efficacy_parameter: 1, futility: kim-demets, binding: true, futility_parameter: 2}
  expect: {z_efficacy: [2.5015261513, 2.4163582548, 2.3594927266, 2.4411871955, 2.3173958585], inflation: 1.2377579146, n_continuous: 317.224914685, z_futility: [-1.2401713459, -0.024117992725, 0.99347238755, 1.3284710334]}
  tolerance: {z_efficacy: 0.0003, inflation: 0.0001, n_continuous: 0.032, z_futility: 0.0003}
- source: rpact 3.3.4, getDesignGroupSequential and getSampleSizeMeans
  spec: {test: two-sample, method: z, effect_size: 0.335, alpha: 0.025, power: 0.85, alternative: greater, design: group-sequential, efficacy: pocock, looks: 2}
  expect: {z_efficacy: [2.1782720948, 2.1782720948], inflation: 1.1056043965, n_continuous: 353.8090601437}
  tolerance: {z_efficacy: 0.0003, inflation: 0.0001, n_continuous: 0.035}
- source: rpact 3.3.4, getDesignGroupSequential and getSampleSizeMeans
  spec: {test: two-sample, method: z, effect_size: 0.335, alpha: 0.025, power: 0.85, alternative: greater, design: group-sequential, efficacy: kim-demets, timing: [0.22, 0.37, 0.6, 0.76, 1], efficacy_parameter: 3}
  expect: {z_efficacy: [3.4639022183, 3.0613146946, 2.5950950459, 2.3762028888, 2.034731172], inflation: 1.0283249257, n_continuous: 329.0785353356}
  tolerance: {z_efficacy: 0.0003, inflation: 0.0001, n_continuous: 0.033}
- source: rpact 3.3.4, getDesignGroupSequential and getSampleSizeMeans
  spec: {test: two-sample, method: z, effect_size: 0.335, alpha: 0.025, power: 0.85, alternative: greater, design: group-sequential, efficacy: ld-obrien-fleming, timing: [0.23, 0.46, 0.62, 0.81, 1], futility: kim-demets, binding: false, futility_parameter: 2}
  expect: {z_efficacy: [4.5293003368, 3.1056033149, 2.6422288492, 2.2784492895, 2.0351002142], inflation: 1.1033176602, n_continuous: 353.0772721504, z_futility: [-0.90245937974, 0.2215201729, 0.79058229411, 1.4236614401]}
  tolerance: {z_efficacy: 0.0003, inflation: 0.0001, n_continuous: 0.035, z_futility: 0.0003}
- source: rpact 3.3.4, getDesignGroupSequential and getSampleSizeMeans
  spec: {test: two-sample, method: z, effect_size: 0.125, alpha: 0.025, power: 0.95, alternative: greater, design: group-sequential, efficacy: obrien-fleming, looks: 3}
  expect: {z_efficacy: [3.4710914447, 2.4544322986, 2.00403558], inflation: 1.0151545979, n_continuous: 3377.0597420913}
  tolerance: {z_efficacy: 0.0003, inflation: 0.0001, n_continuous: 0.34}
- source: rpact 3.3.4, getDesignGroupSequential and getSampleSizeMeans
  spec: {test: two-sample, method: z, effect_size: 0.125, alpha: 0.025, power: 0.95, alternative: greater, design: group-sequential, efficacy: hwang-shih-decani, timing: [0.46, 1], efficacy_parameter: -2}
  expect: {z_efficacy: [2.5177256399, 2.0189299807], inflation: 1.0243090243, n_continuous: 3407.5132756676}
  tolerance: {z_efficacy: 0.0003, inflation: 0.0001, n_continuous: 0.34}
- source: rpact 3.3.4, getDesignGroupSequential and getSampleSizeMeans
  spec: {test: two-sample, method: z, effect_size: 0.125, alpha: 0.025, power: 0.95, alternative: greater, design: group-sequential, efficacy: ld-pocock, timing: [0.23, 0.47, 0.77, 1], futility: ld-obrien-fleming, binding: true}
  expect: {z_efficacy: [2.3943013404, 2.3802326992, 2.3290079907, 2.3197862729], inflation: 1.1858907266, n_continuous: 3945.0383611734, z_futility: [-2.040303845, 0.05863882089, 1.4824086693]}
  tolerance: {z_efficacy: 0.0003, inflation: 0.0001, n_continuous: 0.39, z_futility: 0.0003}
- source: rpact 3.3.4, getDesignGroupSequential and getSampleSizeMeans
  spec: {test: two-sample, method: z, effect_size: 0.29, alpha: 0.025, power: 0.9, alternative: greater, design: group-sequential, efficacy: ld-obrien-fleming, looks: 5}
  expect: {z_efficacy: [4.8768849488, 3.3570119217, 2.680280067, 2.2898167744, 2.0310320631], inflation: 1.0230783374, n_continuous: 511.2921244123}
  tolerance: {z_efficacy: 0.0003, inflation: 0.0001, n_continuous: 0.051}
- source: rpact 3.3.4, getDesignGroupSequential and getSampleSizeMeans
  spec: {test: two-sample, method: z, effect_size: 0.29, alpha: 0.025, power: 0.9, alternative: greater, design: group-sequential, efficacy: ld-obrien-fleming, timing: [0.39, 0.69, 1]}
  expect: {z_efficacy: [3.4041922443, 2.464692153, 1.998248063], inflation: 1.0135085676, n_continuous: 506.5095503672}
  tolerance: {z_efficacy: 0.0003, inflation: 0.0001, n_continuous: 0.051}
- source: rpact 3.3.4, getDesignGroupSequential and getSampleSizeMeans
  spec: {test: two-sample, method: z, effect_size: 0.29, alpha: 0.025, power: 0.9, alternative: greater, design: group-sequential, efficacy: ld-obrien-fleming, timing: [0.19, 0.49, 0.75, 1], futility: hwang-shih-decani, binding: false, futility_parameter: -2}
  expect: {z_efficacy: [5.0103608851, 2.9966883436, 2.3570475206, 2.0138859078], inflation: 1.0855662433, n_continuous: 542.5209883129, z_futility: [-0.973197178, 0.33801286807, 1.2036791681]}
  tolerance: {z_efficacy: 0.0003, inflation: 0.0001, n_continuous: 0.054, z_futility: 0.0003}
- source: rpact 3.3.4, getDesignGroupSequential and getSampleSizeMeans
  spec: {test: two-sample, method: z, effect_size: 0.435, alpha: 0.025, power: 0.9, alternative: greater, design: group-sequential, efficacy: obrien-fleming, looks: 2}
  expect: {z_efficacy: [2.7965096815, 1.9774309594], inflation: 1.0071264096, n_continuous: 223.6977833093}
  tolerance: {z_efficacy: 0.0003, inflation: 0.0001, n_continuous: 0.022}
- source: rpact 3.3.4, getDesignGroupSequential and getSampleSizeMeans
  spec: {test: two-sample, method: z, effect_size: 0.435, alpha: 0.025, power: 0.9, alternative: greater, design: group-sequential, efficacy: hwang-shih-decani, timing: [0.22, 0.5, 0.75, 1], efficacy_parameter: -2}
  expect: {z_efficacy: [2.8533994371, 2.5665173754, 2.3397432938, 2.0900991783], inflation: 1.0525205933, n_continuous: 233.7805079653}
  tolerance: {z_efficacy: 0.0003, inflation: 0.0001, n_continuous: 0.023}
- source: rpact 3.3.4, getDesignGroupSequential and getSampleSizeMeans
  spec: {test: two-sample, method: z, effect_size: 0.435, alpha: 0.025, power: 0.9, alternative: greater, design: group-sequential, efficacy: ld-pocock, timing: [0.56, 1], futility: hwang-shih-decani, binding: false, futility_parameter: -2}
  expect: {z_efficacy: [2.1235919599, 2.2195543125], inflation: 1.1499817215, n_continuous: 255.4280768499, z_futility: [0.75352398498]}
  tolerance: {z_efficacy: 0.0003, inflation: 0.0001, n_continuous: 0.026, z_futility: 0.0003}
- source: rpact 3.3.4
  spec: {alternative: greater, alpha: 0.025, design: group-sequential, looks: 2, efficacy: ld-pocock, test: two-sample, delta: 1.1, sd: 1, n_total: 32}
  expect: {effect_efficacy: [1.1988455, 0.81790902]}
  tolerance: {effect_efficacy: 0.003}
- source: rpact 3.3.4
  spec: {alternative: greater, alpha: 0.025, design: group-sequential, looks: 2, efficacy: ld-pocock, test: two-proportions, p1: 0.86, p2: 0.86, margin: -0.07, n_total: 600}
  expect: {effect_efficacy: [0.016223772, -0.0062560312]}
  tolerance: {effect_efficacy: 0.0003}
- source: rpact 3.3.4
  spec: {test: two-sample, method: z, alternative: greater, alpha: 0.025, design: group-sequential, effect_size: 0.26, power: 0.8, looks: 3, futility_z: [-0.2, 0.6], binding: false}
  expect: {n_continuous: 485.58531, z_efficacy: [3.7103029, 2.5114275, 1.9930475]}
  tolerance: {n_continuous: 0.05, z_efficacy: 0.0001}
- source: rpact 3.3.4
  spec: {test: two-sample, method: z, alternative: greater, alpha: 0.025, design: group-sequential, effect_size: 0.26, power: 0.8, looks: 3, efficacy: none, futility_z: [-0.2, 0.6]}
  expect: {n_continuous: 480.47966}
  tolerance: {n_continuous: 0.05}
- source: 'rpact 3.3.4, with the z of that conditional power'
  spec: {test: two-sample, method: z, alternative: greater, alpha: 0.025, design: group-sequential, effect_size: 0.26, power: 0.8, timing: [0.43, 1], futility_cp: 0.2}
  expect: {z_futility: [0.87096058], n_continuous: 557.32763}
  tolerance: {z_futility: 0.0001, n_continuous: 0.05}
- source: rpact 3.3.4, with the spending of the allowed looks given as numbers
  spec: {test: two-sample, method: z, delta: 4, sd: 10, alternative: greater, alpha: 0.025, power: 0.9, design: group-sequential, looks: 4, efficacy_looks: [2, 3, 4], futility: ld-obrien-fleming, futility_looks: [1, 2]}
  expect: {inflation: 1.03956805}
  tolerance: {inflation: 0.0001}
- source: rpact 3.3.4
  spec: {test: two-sample, method: z, delta: 4, sd: 10, power: 0.9, design: group-sequential, timing: [0.3, 0.67, 1], alpha_spending: [0.002, 0.02, 0.05]}
  expect: {z_efficacy: [3.09023231, 2.34751879, 2.03925406]}
  tolerance: {z_efficacy: 1.0e-05}
- source: enumeration
  spec: {test: proportion, method: exact, p: 0.93, p0: 0.86, alternative: greater, alpha: 0.025, n: 223, design: group-sequential, timing: [134/223, 1], efficacy_p: [0.012, 0.019]}
  expect: {power: 0.90147561, actual_alpha: 0.018827289}
- source: enumeration
  spec: {test: log-rank, method: binomial, hazard_ratio: 0.4, margin: 0.7, alternative: less, alpha: 0.025, events: 151, design: group-sequential, timing: [53/151, 106/151, 1], efficacy_p: [0.0002, 0.0073, 0.0227]}
  expect: {power: 0.87570394, actual_alpha: 0.018349206}
- source: a published vaccine trial, with these limits on its vaccinated cases; enumeration
  spec: {test: log-rank, method: binomial, vaccine_efficacy: 60%, vaccine_efficacy0: 30%, alpha: 0.025, events: 164, design: group-sequential, timing: [32/164, 62/164, 92/164, 120/164, 1], efficacy_posterior: [0.995, 0.995, 0.995, 0.995, 0.986], prior_counts: [0.700102, 1]}
  expect: {count_efficacy: [6, 15, 25, 35, 53], actual_alpha: 0.0218, power: 0.884251}
  tolerance: {actual_alpha: 1.0e-05, power: 1.0e-05}
- source: enumeration
  spec: {test: proportion, method: exact, p: 0.38, p0: 0.2, alternative: greater, n: 60, design: group-sequential, looks: 3, efficacy_posterior: [0.99, 0.99, 0.97]}
  expect: {actual_alpha: 0.048964, power: 0.925509}
  tolerance: {actual_alpha: 1.0e-05, power: 1.0e-05}
- source: events by integration, and the rest by rpact
  spec: {test: log-rank, median2: 15, hazard_ratio: 0.7, accrual_time: 12, accrual_weights: [1, 2, 3, 4], accrual_breaks: [2, 4, 6], dropout_hazard: 0.001, n_total: 500, ratio: 1.5, sides: 1, alpha: 0.025, design: group-sequential, look_times: [24, 30, 36]}
  expect: {z_efficacy: [2.417, 2.195, 2.059], time_at_look: [24, 30, 36], power: 0.8728}
  tolerance: {z_efficacy: 0.005, power: 0.003}
