# The reactor of Lucia et al. (2014), in hours, kilograms and kelvin.
format: 1
name: Industrial polymerisation (Lucia et al. 2014)
model:
  parameters: {dH: 950, k0: 7}
  controls: {F: [0, 30000], TinM: [333.15, 373.15], TinE: [333.15, 373.15]}
  define:
    U: mP / (mA + mP)
    m: mW + mA + mP
    r1: k0 * exp(-8500 / (8.314 * TR)) * (4 * (1 - U) + 32 * U) * (mA - mA * 200 / m)
    r2: k0 * exp(-8500 / (8.314 * TE)) * (4 * (1 - U) + 32 * U) * mA / m * 200
    kA: 65 * (17280 * mW + 3600 * mA + 360 * mP) / m
    Tad: TR + dH * mA / (5 * m)
  states:
    mW: {start: 10000, rate: 0.333 * F}
    mA: {start: 853, rate: 0.667 * F - r1 - r2}
    mP: {start: 26.5, rate: r1 + r2}
    TR: {start: 363.15, rate: (3 * F * (298.15 - TR) - kA * (TR - TS) - 100000 * (TR - TE) + dH * r1) / (5 * m)}
    TS: {start: 363.15, rate: (kA * (TR - TS) - kA * (TS - TM)) / (0.47 * 39000)}
    TM: {start: 363.15, rate: (1260000 * (TinM - TM) + kA * (TS - TM)) / 21000}
    TE: {start: 308.15, rate: (100000 * (TR - TE) - 3600000 * (TE - TA) + r2 * dH) / 1000}
    TA: {start: 308.15, rate: (420000 * (TinE - TA) - 3600000 * (TA - TE)) / 4200}
    fed: {start: 300, rate: F}
  always: [TR >= 361.15, TR <= 365.15, Tad <= 382.15, fed <= 30000]
  at_end: [mP >= 20680]
duration: [0.5, 4]
minimize: time
until: met
true_unit: {parameters: {dH: 1235, k0: 9.1}}
controllers:
  nmpc: {type: nmpc, sampling: 0.05}
  tree: {type: nmpc, sampling: 0.05, uncertain: {dH: [665, 1235], k0: [4.9, 9.1]}}
