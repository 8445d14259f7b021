format: 1
horizon: 4
materials: {cold: {initial: unlimited}, warm: {price: 5}}
utilities: {steam: {price: 1}}
units: {heater: {batch: [1, 2]}}
models:
  heating:
    controls: {u: [0, 1]}
    states: {x: {start: 0, rate: u}}
    at_end: [x >= 1]
    uses: {steam: size * u^2}
tasks:
  heat: {units: [heater], consumes: {cold: 1}, produces: {warm: 1}, model: heating}
