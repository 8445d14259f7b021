# The batch takes 4, and 3 more for each failure. Their number is Poisson, with the mean 0.5.
format: 1
horizon: 100
materials: {feed: {initial: unlimited}, product: {}}
units: {kettle: {batch: [1, 1], failure: {mtbf: 8, repair: 3, loses_batch: false}}}
tasks: {cook: {units: [kettle], consumes: {feed: 1}, produces: {product: 1}, duration: 4, cost: 1}}
orders: [{id: A, material: product, amount: 1, due: 8, late_cost: 2}]
