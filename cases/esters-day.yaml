# One day of one ester on one reactor, with nothing coupled. The case adds one coupling at a time.
format: 1
name: A day of one ester
horizon: 24
materials:
  acid: {initial: unlimited, price: 900}
  crude: {storage: 8}
  ester: {price: 1500}
utilities:
  steam: {price: 0.3}
  cooling: {price: 0.01}
  power: {price: 0.12}
units:
  reactor: {batch: [8, 8], running_cost: 25}
  finisher: {batch: [8, 8]}
models:
  ester:
    parameters: {k0: 0.9, E: 6500, dH: 90, cp: 0.6, handover: 0.9}
    controls: {Qs: [0, 600], Qc: [0, 500]}
    define:
      r: k0 * exp(-E * (1 / T - 1 / 400)) * (1 - x)
    states:
      x: {start: 0, rate: r}
      T: {start: 298, rate: (Qs - Qc + dH * size * r - 0.5 * (T - 293)) / (cp * size)}
    always: [T <= 420]
    at_end: [x >= handover, T <= 333]
    uses: {steam: Qs, cooling: Qc, power: 30}
  vacuum:   # stripping the water drives the rest of the reaction
    parameters: {k: 0.6, x0: 0.9, goal: 0.97}
    controls: {v: [0, 1]}
    states:
      x: {start: x0, rate: k * v * (1 - x)}
    at_end: [x >= goal]
    uses: {power: 900 * v^2}
tasks:
  react: {units: [reactor], model: ester, consumes: {acid: 1}, produces: {crude: 1}}
  finish: {units: [finisher], model: vacuum, consumes: {crude: 1}, produces: {ester: 0.97}}
