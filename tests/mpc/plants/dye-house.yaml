format: 1
horizon: 100
materials: {grey: {initial: unlimited}, wa: {}, wb: {}, wc: {}, a: {}, b: {}, c: {}}
units:
  jet: {batch: [1, 1], failure: {mtbf: 12, repair: 5, loses_batch: false}}
  winch: {batch: [1, 1]}
  stenter: {batch: [1, 1], failure: {mtbf: 25, repair: 4, loses_batch: false}}
  tumbler: {batch: [1, 1]}
tasks:
  dye_a: {units: {jet: {duration: 3, cost: 4}, winch: {duration: 5, cost: 7}}, consumes: {grey: 1}, produces: {wa: 1}}
  dye_b: {units: {jet: {duration: 4, cost: 4}, winch: {duration: 6, cost: 9}}, consumes: {grey: 1}, produces: {wb: 1}, random: {duration: {uniform: [0.6, 1.4]}}}
  dye_c: {units: {jet: {duration: 2, cost: 3}, winch: {duration: 4, cost: 8}}, consumes: {grey: 1}, produces: {wc: 1}}
  dry_a: {units: {stenter: {duration: 2, cost: 2}, tumbler: {duration: 3, cost: 5}}, consumes: {wa: 1}, produces: {a: 1}, random: {duration: {triangular: [0.8, 1, 2]}}}
  dry_b: {units: {stenter: {duration: 3, cost: 2}, tumbler: {duration: 4, cost: 6}}, consumes: {wb: 1}, produces: {b: 1}}
  dry_c: {units: {stenter: {duration: 3, cost: 2}, tumbler: {duration: 5, cost: 4}}, consumes: {wc: 1}, produces: {c: 1}}
orders:
  - {id: A, material: a, amount: 1, due: 11, late_cost: 5}
  - {id: B, material: b, amount: 1, due: 15, late_cost: 3}
  - {id: C, material: c, amount: 1, due: 14, late_cost: 2}
