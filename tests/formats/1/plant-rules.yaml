format: 1
start: 2027-01-06 10:00
horizon: 2 weeks
calendars:
  shifts:
    open: [{days: mon-fri, from: 06:00, to: "22:00"}, {days: [sat], from: "22:00", to: "02:00"}]
    closed: [{start: 2027-01-07, end: 2027-01-08}]
  halves: {every: 12, open: [{start: 9, end: 15}]}
utilities:
  power: {price: tariff.csv}
  steam: {price: {every: 1 d, steps: [{from: 0, value: 1}, {from: 18 h, value: -2}]}}
  crew: {limit: {calendar: shifts, open: 3, closed: 1}}
materials:
  resin: {initial: 5, deliveries: deliveries.csv, quarantine: 90 min, shelf_life: 3 d}
  white: {storage: 2}
  navy: {deliveries: [{time: 30, amount: 4}]}
  cans: {holding_cost: 0.25, safety_stock: {amount: 10, cost: 0.5}}
tanks:
  T1: {capacity: 20, materials: [white, navy], cleaning: 30 min}
units:
  mixer: {batch: [0, 10], calendar: shifts, changeovers: washes.csv}
  line:
    batch: [0, 10]
    calendar: halves
    changeovers: [{from: dark, to: fill, duration: 2, cost: 3, uses: {crew: 1}}]
tasks:
  mix_white: {units: [mixer], family: light, consumes: {resin: 1}, produces: {white: 1}, duration: 2}
  mix_navy:
    units: [mixer, line]
    family: dark
    breaks: run
    consumes: {resin: 1}
    produces: {navy: 1}
    duration: 3
    uses: {power: 2 * size, crew: [{rate: 2, for: 30 min}, {rate: 0}]}
  fill:
    units: [line]
    breaks: pause
    continuous: true
    consumes: {white: 1}
    produces: {cans: 1}
    steps: [{name: prime, duration: 1, breaks: avoid}, {name: pour, duration: 4}]
orders:
  - {id: SO-1, material: cans, amount: 10, due: 5 d, labels: {customer: Northside}}
